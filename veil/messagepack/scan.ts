// `@std/msgpack` changes some inputs silently and recurses without a limit. Another
// implementation may have written the plaintext, so those inputs are refused before it sees them.

import { malformed } from "../error.ts";

/** The bytes that follow each type byte from 0xca (float 32) to 0xd3 (int 64). */
const NUMBER_WIDTHS = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];

const PROTO = /* @__PURE__ */ Array.from("__proto__", (letter) => letter.charCodeAt(0));

/** One pass over MessagePack, which builds nothing. */
export class Scan {
  /** The keys of maps are not among them. */
  values = 0;
  arrays = 0;
  mapEntries = 0;
  hasBytes = false;
  hasBigints = false;
  readonly #bytes: Uint8Array;

  /** Throws unless `bytes` are exactly one value that will be decoded faithfully. */
  constructor(bytes: Uint8Array, maxDepth: number) {
    this.#bytes = bytes;
    const end = this.#skip(0, maxDepth);
    if (end > bytes.length) throw malformed("it ends too soon");
    if (end < bytes.length) throw malformed("more bytes follow the value");
    this.values++;
  }

  /** Gives the offset after the value at `at`. */
  #skip(at: number, depth: number, isKey = false): number {
    const bytes = this.#bytes;
    if (at >= bytes.length) throw malformed("it ends too soon");
    const type = bytes[at++]!;
    if (type < 0x80 || type >= 0xe0) return at;
    if (type >= 0xa0 && type < 0xc0) return skipString(bytes, at, type & 31, isKey);
    if (type >= 0xd9 && type <= 0xdb) {
      const width = 1 << (type - 0xd9);
      return skipString(bytes, at + width, readLength(bytes, at, width), isKey);
    }
    if (type >= 0xca && type <= 0xd3) {
      if (type === 0xcf || type === 0xd3) {
        if (isKey) rewriteAsFloat(bytes, at - 1);
        else this.hasBigints = true;
      }
      return at + NUMBER_WIDTHS[type - 0xca]!;
    }
    if (type === 0xc1) throw malformed("it is not MessagePack");
    if (type > 0xc6 && type < 0xd9) {
      throw malformed("MessagePack extension types are not supported");
    }
    if (isKey) throw malformed("the key of a map is neither a string nor a number");
    if (type < 0xa0) return this.#skipItems(at, type & 15, type < 0x90, depth);
    if (type < 0xc4) return at;
    if (type >= 0xdc) {
      const width = type & 1 ? 4 : 2;
      return this.#skipItems(at + width, readLength(bytes, at, width), type >= 0xde, depth);
    }
    this.hasBytes = true;
    const width = 1 << (type - 0xc4);
    return at + width + readLength(bytes, at, width);
  }

  #skipItems(at: number, count: number, isMap: boolean, depth: number): number {
    if (depth === 0) throw malformed("it is nested too deeply");
    this.values += count;
    if (isMap) this.mapEntries += count;
    else this.arrays++;
    for (let index = 0; index < count; index++) {
      if (isMap) at = this.#skip(at, depth - 1, true);
      at = this.#skip(at, depth - 1);
    }
    return at;
  }
}

function readLength(bytes: Uint8Array, at: number, width: number): number {
  if (at + width > bytes.length) throw malformed("it ends too soon");
  let length = 0;
  for (let index = 0; index < width; index++) length = length * 256 + bytes[at + index]!;
  return length;
}

/** The decoder takes no bigint as a key. A float 64 has the same length, so it takes its place. */
function rewriteAsFloat(bytes: Uint8Array, at: number): void {
  if (at + 9 > bytes.length) throw malformed("it ends too soon");
  const view = new DataView(bytes.buffer, bytes.byteOffset + at + 1);
  const key = Number(bytes[at] === 0xcf ? view.getBigUint64(0) : view.getBigInt64(0));
  if (!Number.isSafeInteger(key)) throw malformed("the key of a map is a 64-bit integer past 2^53");
  bytes[at] = 0xcb;
  view.setFloat64(0, key);
}

function skipString(bytes: Uint8Array, start: number, length: number, isKey: boolean): number {
  const end = start + length;
  if (end > bytes.length) throw malformed("it ends too soon");
  for (let at = start; at < end;) at = bytes[at]! < 0x80 ? at + 1 : skipCharacter(bytes, at, end);
  if (
    length > 2 && bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf
  ) {
    throw malformed("a string starts with U+FEFF, which needs the rich form");
  }
  if (isKey && length === 9 && isProto(bytes, start)) {
    throw malformed('a map has the key "__proto__", which needs the rich form');
  }
  return end;
}

function isProto(bytes: Uint8Array, start: number): boolean {
  return PROTO.every((byte, at) => bytes[start + at] === byte);
}

/** Passes a character of two bytes or more, by the table in RFC 3629, section 4. */
function skipCharacter(bytes: Uint8Array, at: number, end: number): number {
  const first = bytes[at]!;
  const next = at + (first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4);
  const least = first === 0xe0 ? 0xa0 : first === 0xf0 ? 0x90 : 0x80;
  const most = first === 0xed ? 0x9f : first === 0xf4 ? 0x8f : 0xbf;
  let isValid = first >= 0xc2 && first <= 0xf4 && next <= end &&
    bytes[at + 1]! >= least && bytes[at + 1]! <= most;
  for (at += 2; isValid && at < next; at++) isValid = (bytes[at]! & 0xc0) === 0x80;
  if (!isValid) throw malformed("a string is not valid UTF-8");
  return next;
}
