// Reads JSON without its silent changes.

import { losesPrecision } from "../schema/text.ts";
import { MAX_DEPTH } from "../depth.ts";
import { firstFault } from "./first_fault.ts";
import { formatPath } from "../schema/path.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** What one pass over the text finds. */
export interface Survey {
  values: number;
  keys: number;
  /** Where each number starts and ends that may be past 2^53. Its sign is left out. */
  large: [start: number, end: number][];
}

/**
 * Parses JSON. Throws a `SyntaxError` whose message is a clause that quotes no value.
 * `admit` is told how many values there are before they are built, and throws to refuse them.
 */
export function parseJson(text: string, admit?: (values: number) => void): unknown {
  const { values, large } = survey(text);
  admit?.(values);
  const value = parseAsIs(text);
  for (const [start, end] of large) assertExact(text, start, end);
  return value;
}

export function parseAsIs(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const at = firstFault(text);
    let [line, lineStart] = [1, 0];
    for (let end; (end = text.indexOf("\n", lineStart)) !== -1 && end < at; line++) {
      lineStart = end + 1;
    }
    const place = line > 1 ? ` (line ${line}, column ${at - lineStart + 1})` : "";
    throw new SyntaxError(`is not valid JSON at position ${at}${place}`);
  }
}

export function assertExact(text: string, start: number, end: number): void {
  if (!losesPrecision(text.slice(start, end))) return;
  throw new SyntaxError(
    `has a number at ${placeOf(text, start)} that is too large to keep exactly`,
  );
}

/** One pass that builds no value. */
export function survey(text: string): Survey {
  let [values, keys, depth] = [0, 0, 0];
  const large: Survey["large"] = [];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      values++;
      at = endOfString(text, at + 1);
    } else if (code === 0x3a) keys++; // The string before a colon was a key.
    else if (code >= 0x30 && code <= 0x39) {
      values++;
      const start = at;
      while (isDigit(text.charCodeAt(at + 1))) at++;
      const digits = at + 1 - start;
      let mayChange = digits > 15;
      if (text.charCodeAt(at + 1) === 0x2e) {
        for (at++; isDigit(text.charCodeAt(at + 1));) at++;
        mayChange = digits > 300;
      }
      if ((text.charCodeAt(at + 1) | 0x20) === 0x65) {
        for (at += 2; isDigit(text.charCodeAt(at + 1));) at++;
        mayChange = true;
      } else if (at + 1 - start === 16 && text.charCodeAt(start) < 0x39) mayChange = false; // < 2^53
      if (mayChange && Number(text.slice(start, at + 1)) >= 2 ** 53) large.push([start, at + 1]);
    } else if (code === 0x5b || code === 0x7b) {
      values++;
      if (++depth > MAX_DEPTH) {
        throw new SyntaxError(`is nested more than ${MAX_DEPTH} levels deep`);
      }
    } else if (code === 0x5d || code === 0x7d) depth--;
    else if (code === 0x74 || code === 0x66 || code === 0x6e) values++; // true, false, null
  }
  return { values: values - keys, keys, large };
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/** The offset of the closing quote, or the end of the text. */
export function endOfString(text: string, from: number): number {
  for (let at = from; (at = text.indexOf('"', at)) !== -1; at++) {
    let before = at - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return text.length;
}

/** Names a number by its key, if it has one. */
function placeOf(text: string, at: number): string {
  const key = /"([^"\\]*)"\s*:\s*-?$/.exec(text.slice(Math.max(0, at - 200), at))?.[1];
  return key ? formatPath([key]) : `position ${at}`;
}
