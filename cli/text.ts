// Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte order mark.

import { encodingOf } from "../internal/text.ts";

/** Gives `undefined` for bytes that are not text. A byte order mark is dropped. */
export function textOf(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Stands for bytes that are not text. No valid text has a lone surrogate. */
export const UNREADABLE = "\uD800";

/** The same for a file with comments, which may be in a Windows code page. */
export function lenientTextOf(bytes: Uint8Array): string {
  return textOf(bytes) ??
    new TextDecoder(encodingOf(bytes)).decode(bytes).replaceAll("\uFFFD", UNREADABLE);
}

export function linesOf(text: string): { text: string; number: number }[] {
  return text.split(/\r\n?|\n/).map((text, at) => ({ text, number: at + 1 }))
    .filter(({ text }) => text.trim() !== "");
}

/** A password may start with a comment's mark. A plain word or a generated key after one is a comment. */
export function isMarkedPassword(word: string): boolean {
  return /^\S{3,}$/.test(word) && !/^[#/;]+(?:[\p{L}\p{Pd}_.,:!]*|[\d-]+|[\w-]{43})$/u.test(word);
}
