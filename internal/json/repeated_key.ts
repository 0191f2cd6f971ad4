// `JSON.parse` keeps the last of two equal keys. Another reader of the same text may keep the first.

import { formatPath } from "../schema/path.ts";
import { endOfString, type Survey } from "./parse.ts";

/** Throws a `SyntaxError` if the parsed value has fewer keys than its text. */
export function refuseRepeatedKey(text: string, { keys }: Survey, value: unknown): void {
  if (keys < 2 || countKeys(value) >= keys) return;
  throw new SyntaxError(
    `has the key ${formatPath([findRepeated(text).slice(0, 100)])} twice in one object`,
  );
}

function countKeys(value: unknown): number {
  if (typeof value !== "object" || value === null) return 0;
  let count = 0;
  if (Array.isArray(value)) { for (const item of value) count += countKeys(item); }
  else for (const key in value) count += 1 + countKeys((value as Record<string, unknown>)[key]);
  return count;
}

function findRepeated(text: string): string {
  const open: Set<string>[] = [];
  for (let at = 0, start = 0; at < text.length; at++) {
    if (text[at] === '"') [start, at] = [at, endOfString(text, at + 1)];
    else if (text[at] === "{") open.push(new Set());
    else if (text[at] === "}") open.pop();
    else if (text[at] === ":") {
      const key = JSON.parse(text.slice(start, at));
      if (open.at(-1)!.has(key)) return key;
      open.at(-1)!.add(key);
    }
  }
  return "";
}
