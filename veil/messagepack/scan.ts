// `@std/msgpack` changes some inputs silently and recurses without a limit. Another
// implementation may have written the plaintext, so those inputs are refused before it sees them.

import { SerializationError } from "../error.ts";

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The bytes that follow each type byte from 0xca (float 32) to 0xd3 (int 64). */
const NUMBER_WIDTHS = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];

export function malformed(reason: string): SerializationError {
  return new SerializationError("decode", `Cannot decode the opened data: ${reason}`);
}

/** Throws unless `bytes` are exactly one MessagePack value that will be decoded faithfully. */
export function scan(bytes: Uint8Array, maxDepth: number): void {
  const end = skip(bytes, 0, maxDepth, false);
  if (end > bytes.length) throw malformed("it ends too soon");
  if (end < bytes.length) throw malformed("more bytes follow the value");
}

/** Gives the offset after the value at `at`. */
function skip(bytes: Uint8Array, at: number, depth: number, isKey: boolean): number {
  if (at >= bytes.length) throw malformed("it ends too soon");
  const type = bytes[at++]!;
  if (type < 0x80 || type >= 0xe0) return at;
  if (type >= 0xa0 && type < 0xc0) return skipString(bytes, at, type & 31, isKey);
  if (type >= 0xca && type <= 0xd3) return at + NUMBER_WIDTHS[type - 0xca]!;
  if (type < 0xa0) return skipItems(bytes, at, type & 15, type < 0x90, depth);
  if (type === 0xc0 || type === 0xc2 || type === 0xc3) return at;
  if (type >= 0xdc) {
    const width = type & 1 ? 4 : 2;
    return skipItems(bytes, at + width, readLength(bytes, at, width), type >= 0xde, depth);
  }
  if (type >= 0xd9) {
    const width = 1 << (type - 0xd9);
    return skipString(bytes, at + width, readLength(bytes, at, width), isKey);
  }
  if (type >= 0xc4 && type <= 0xc6) {
    const width = 1 << (type - 0xc4);
    return at + width + readLength(bytes, at, width);
  }
  throw malformed(
    type === 0xc1 ? "it is not MessagePack" : "MessagePack extension types are not supported",
  );
}

function readLength(bytes: Uint8Array, at: number, width: number): number {
  if (at + width > bytes.length) throw malformed("it ends too soon");
  let length = 0;
  for (let index = 0; index < width; index++) length = length * 256 + bytes[at + index]!;
  return length;
}

function skipItems(
  bytes: Uint8Array,
  at: number,
  count: number,
  isMap: boolean,
  depth: number,
): number {
  if (depth === 0) throw malformed("it is nested too deeply");
  for (let index = 0; index < count; index++) {
    if (isMap) at = skip(bytes, at, depth - 1, true);
    at = skip(bytes, at, depth - 1, false);
  }
  return at;
}

function skipString(bytes: Uint8Array, at: number, length: number, isKey: boolean): number {
  const end = at + length;
  if (end > bytes.length) throw malformed("it ends too soon");
  let bits = 0;
  for (let index = at; index < end; index++) bits |= bytes[index]!;
  const mayBeProto = isKey && length === 9 && bytes[at] === 0x5f;
  if (bits < 0x80 && !mayBeProto) return end;

  let text: string;
  try {
    text = strictUtf8.decode(bytes.subarray(at, end));
  } catch {
    throw malformed("a string is not valid UTF-8");
  }
  if (text.startsWith("\uFEFF")) {
    throw malformed("a string starts with U+FEFF, which needs the rich form");
  }
  if (isKey && text === "__proto__") {
    throw malformed('a map has the key "__proto__", which needs the rich form');
  }
  return end;
}
