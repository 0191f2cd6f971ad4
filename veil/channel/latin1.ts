// HTTP's headers are bytes, which JavaScript shows as one character each.

import type { Bytes } from "../../internal/bytes.ts";

import { allot } from "../../internal/slab.ts";

/** The text's bytes, with this many zeros before and after them. They lie in the slab. */
export function latin1(text: string, before = 0, after = 0): Bytes {
  const bytes = allot(before + text.length + after);
  for (let at = 0; at < text.length; at++) bytes[before + at] = text.charCodeAt(at);
  return bytes;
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
