import { type Bytes, toBase64Url } from "../internal/bytes.ts";
import { tell } from "./terminal.ts";

/** One line of JSON. Standard error says which types had to be spelled in another way. */
export function jsonLine(value: unknown): Uint8Array {
  const notes = new Set<string>();
  const noted = (note: string, spelled: unknown): unknown => (notes.add(note), spelled);
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, item) {
    if (this[key] instanceof Date) return noted("a Date as text", item);
    if (item instanceof Map) return noted("a Map as pairs", [...item]);
    if (item instanceof Set) return noted("a Set as an array", [...item]);
    if (item instanceof Uint8Array) return noted("bytes as base64url", toBase64Url(item as Bytes));
    if (typeof item === "bigint") return noted("a bigint as text", String(item));
    const isOdd = typeof item === "number" && !Number.isFinite(item);
    return isOdd ? noted("NaN or Infinity as text", String(item)) : item;
  });
  if (notes.size > 0) tell(`toolkit-zero: the JSON shows ${[...notes].join(", ")}`);
  return new TextEncoder().encode(`${text}\n`);
}
