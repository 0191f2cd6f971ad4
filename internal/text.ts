// Text to bytes and back, without silent changes.

import { type Bytes, concat } from "./bytes.ts";

const strict = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** The text, with any byte order mark kept, or `undefined` if the bytes are not UTF-8. */
export function fromUtf8(bytes: Uint8Array): string | undefined {
  try {
    return strict.decode(bytes);
  } catch {
    return undefined;
  }
}

/** The encoding of a saved text that starts with ASCII or a byte order mark, by its first two bytes. */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

const encoder = /* @__PURE__ */ new TextEncoder();

/** UTF-8, where a lone surrogate cannot occur or may be replaced. */
export function toUtf8(text: string): Bytes {
  return encoder.encode(text);
}

/** HTTP's headers are bytes, which JavaScript shows as one character each. */
export function latin1(text: string): Bytes {
  return concat([text]);
}

/** Not TextDecoder, whose "latin1" is Windows-1252. */
export function fromLatin1(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192) {
    const piece = bytes.length <= 8192 ? bytes : bytes.subarray(at, at + 8192);
    text += Reflect.apply(String.fromCharCode, undefined, piece);
  }
  return text;
}

/** Up to this length a loop beats the runtime. A sealed echo of 1,000 records takes 30% less time. */
const SHORT_TEXT = 64;

/**
 * Writes text at an offset that has room for three bytes a character. Gives the offset after it, or
 * -1 for a lone surrogate.
 */
export function writeUtf8(text: string, bytes: Uint8Array, at: number): number {
  const { length } = text;
  if (length > SHORT_TEXT) {
    return text.isWellFormed() ? at + encoder.encodeInto(text, bytes.subarray(at)).written : -1;
  }
  for (let index = 0; index < length; index++) {
    let code = text.charCodeAt(index);
    if (code < 0x80) {
      bytes[at++] = code;
      continue;
    }
    if (code < 0x800) bytes[at++] = 0xc0 | code >> 6;
    else {
      if (code < 0xd800 || code > 0xdfff) bytes[at++] = 0xe0 | code >> 12;
      else {
        code = text.codePointAt(index++)!;
        if (code <= 0xffff) return -1;
        bytes[at++] = 0xf0 | code >> 18;
        bytes[at++] = 0x80 | code >> 12 & 0x3f;
      }
      bytes[at++] = 0x80 | code >> 6 & 0x3f;
    }
    bytes[at++] = 0x80 | code & 0x3f;
  }
  return at;
}
