import { decode } from "@std/msgpack/decode";
import type { ValueLimit } from "../codec.ts";
import { malformed, SerializationError } from "../error.ts";
import { MAX_DEPTH } from "../../internal/depth.ts";
import { EXTENDED, Flag, Tag } from "./plaintext.ts";
import { Scan } from "./scan.ts";

export interface DecodeOptions {
  limit?: ValueLimit;
  /** Gets a value that holds bigints, which another language may have meant as numbers. */
  narrow?(value: unknown): unknown;
}

/** Reads an authentic plaintext, which it may write to. */
export function decodePlaintext(plaintext: Uint8Array, options: DecodeOptions = {}): unknown {
  if (plaintext[0] !== EXTENDED) return decodeMessagePack(plaintext, false, options);

  const flags = plaintext[1] ?? 0;
  if (flags === 0 || flags > (Flag.Expires | Flag.Rich)) {
    throw malformed("its flags are unknown (was it sealed by a newer version?)");
  }
  const start = flags & Flag.Expires ? 10 : 2;
  if (plaintext.length <= start) throw malformed("it ends too soon");
  if (flags & Flag.Expires) checkExpiry(plaintext, 2);
  return decodeMessagePack(plaintext.subarray(start), (flags & Flag.Rich) !== 0, options);
}

export function checkExpiry(plaintext: Uint8Array, at: number): void {
  const expiresAt = new DataView(plaintext.buffer, plaintext.byteOffset).getFloat64(at);
  if (Number.isNaN(expiresAt)) throw malformed("its expiry is not a number");
  if (Date.now() >= expiresAt) {
    throw new SerializationError("expired", "Cannot open: the value has expired");
  }
}

function decodeMessagePack(bytes: Uint8Array, isRich: boolean, options: DecodeOptions): unknown {
  // In the rich form a leaf, such as a Date, is itself an array: one level more.
  const scan = new Scan(bytes, isRich ? MAX_DEPTH + 1 : MAX_DEPTH);
  options.limit?.admit(scan.values - (isRich ? scan.arrays : 0));
  const holder = [decode(bytes) as unknown];
  if ((scan.hasBytes || scan.mapEntries > 1) && settle(holder) !== scan.mapEntries) throw twice();
  const value = isRich ? revive(holder[0]) : holder[0];
  return scan.hasBigints && options.narrow ? options.narrow(value) : value;
}

/** Gives each byte array a buffer of its own, in place of a view of the message. Counts the keys. */
function settle(container: object): number {
  const items = container as Record<string | number, unknown>;
  let keys = 0;
  if (Array.isArray(container)) {
    for (let at = 0; at < container.length; at++) {
      if (typeof container[at] === "object") keys += settleItem(items, at);
    }
    return keys;
  }
  for (const key of Object.keys(container)) {
    keys += typeof items[key] === "object" ? 1 + settleItem(items, key) : 1;
  }
  return keys;
}

function settleItem(items: Record<string | number, unknown>, key: string | number): number {
  const item = items[key] as object | null;
  if (!(item instanceof Uint8Array)) return item === null ? 0 : settle(item);
  items[key] = new Uint8Array(item);
  return 0;
}

function twice(): SerializationError {
  return malformed('a map or a set has the same key twice (in an object, 1 and "1" are the same)');
}

function whole<T extends { size: number }>(collection: T, count: number): T {
  if (collection.size !== count) throw twice();
  return collection;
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
      return whole(new Set(items), items.length);
    case Tag.Map:
      return whole(new Map(pairs(items)), items.length / 2);
    case Tag.Entries: {
      const entries = pairs(items);
      if (entries.some(([key]) => typeof key !== "string")) break;
      return Object.fromEntries(whole(new Map(entries), entries.length));
    }
    case Tag.Date:
      if (typeof only !== "number" && typeof only !== "bigint") break;
      if (Math.abs(Number(only)) > 8.64e15) {
        throw malformed("a Date is out of range (is it in ms?)");
      }
      return new Date(Number(only));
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
