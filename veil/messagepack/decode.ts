import { decode } from "@std/msgpack/decode";
import { SerializationError } from "../error.ts";
import { EXTENDED, Flag, MAX_DEPTH, Tag } from "./plaintext.ts";
import { malformed, scan } from "./scan.ts";

/** Reads an authentic plaintext. Byte arrays in the value are views of `plaintext`. */
export function decodePlaintext(plaintext: Uint8Array): unknown {
  if (plaintext[0] !== EXTENDED) return decodeMessagePack(plaintext, MAX_DEPTH);

  const flags = plaintext[1] ?? 0;
  if (flags === 0 || flags > (Flag.Expires | Flag.Rich)) {
    throw malformed("its flags are unknown (was it sealed by a newer version?)");
  }
  const start = flags & Flag.Expires ? 10 : 2;
  if (plaintext.length <= start) throw malformed("it ends too soon");
  if (flags & Flag.Expires) {
    const expiresAt = new DataView(plaintext.buffer, plaintext.byteOffset).getFloat64(2);
    if (Number.isNaN(expiresAt)) throw malformed("its expiry is not a number");
    if (Date.now() >= expiresAt) {
      throw new SerializationError("expired", "Cannot open: the value has expired");
    }
  }
  const body = plaintext.subarray(start);
  // In the rich form a leaf, such as a Date, is itself an array: one level more.
  return flags & Flag.Rich
    ? revive(decodeMessagePack(body, MAX_DEPTH + 1))
    : decodeMessagePack(body, MAX_DEPTH);
}

function decodeMessagePack(bytes: Uint8Array, maxDepth: number): unknown {
  scan(bytes, maxDepth);
  try {
    return decode(bytes);
  } catch (cause) {
    throw malformed((cause as Error).message);
  }
}

/** Turns the tagged arrays of the rich form into what they stand for. */
function revive(value: unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  if (!Array.isArray(value)) {
    const record = value as Record<string, unknown>;
    for (const key of Object.keys(record)) record[key] = revive(record[key]);
    return record;
  }
  const items = value.slice(1).map(revive);
  const only = items.length === 1 ? items[0] : undefined;
  switch (value[0]) {
    case Tag.Array:
      return items;
    case Tag.Set:
      return new Set(items);
    case Tag.Map:
      return new Map(pairs(items));
    case Tag.Entries: {
      const entries = pairs(items);
      if (entries.every(([key]) => typeof key === "string")) return Object.fromEntries(entries);
      break;
    }
    case Tag.Date:
      if (typeof only === "number") return new Date(only);
      break;
    case Tag.NegativeZero:
      if (items.length === 0) return -0;
      break;
    case Tag.Utf16String:
      if (only instanceof Uint8Array && only.length % 2 === 0) return fromUtf16(only);
  }
  throw malformed("a rich value has an unknown tag or the wrong contents");
}

function pairs(items: unknown[]): [unknown, unknown][] {
  if (items.length % 2 !== 0) throw malformed("a key has no value");
  return Array.from({ length: items.length / 2 }, (_, at) => [items[at * 2], items[at * 2 + 1]]);
}

// Not TextDecoder, which would replace the lone surrogates that this form is there to keep.
function fromUtf16(bytes: Uint8Array): string {
  const pieces: string[] = [];
  for (let start = 0; start < bytes.length; start += 8192) {
    const units: number[] = [];
    const end = Math.min(start + 8192, bytes.length);
    for (let at = start; at < end; at += 2) units.push(bytes[at]! * 256 + bytes[at + 1]!);
    pieces.push(String.fromCharCode(...units));
  }
  return pieces.join("");
}
