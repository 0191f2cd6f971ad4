// One walk both checks a value and writes it.

import { typeName } from "../../internal/type_name.ts";
import { type Bytes, isBytes } from "../../internal/bytes.ts";

import { builtInPrototype } from "../built_in.ts";
import { refuseSymbolKeys, Unsealable } from "../unsealable.ts";
import { MAX_DEPTH } from "../../internal/depth.ts";
import { EXTENDED, Flag, Tag } from "./plaintext.ts";
import { survivesUtf8, Writer } from "./writer.ts";

/** Thrown at the first value that plain MessagePack cannot hold; the walk then starts over. */
const NEEDS_RICH = /* @__PURE__ */ Symbol("needs the rich form");

/** The plaintext of a value, in a buffer of its own. */
export function encodePlaintext(value: unknown, expiresAt: number | undefined): Bytes {
  function walk(isRich: boolean): Bytes {
    const writer = new Writer();
    new Walk(writer, isRich).plaintext(value, expiresAt);
    return writer.bytes.subarray(0, writer.length);
  }
  try {
    try {
      return walk(false);
    } catch (signal) {
      if (signal !== NEEDS_RICH) throw signal;
      return walk(true);
    }
  } catch (error) {
    throw Unsealable.conclude(error);
  }
}

class Walk {
  readonly #out: Writer;
  readonly #rich: boolean;
  readonly #ancestors: object[] = [];

  constructor(out: Writer, rich: boolean) {
    this.#out = out;
    this.#rich = rich;
  }

  plaintext(value: unknown, expiresAt: number | undefined): void {
    const flags = (this.#rich ? Flag.Rich : 0) | (expiresAt === undefined ? 0 : Flag.Expires);
    if (flags !== 0) {
      this.#out.byte(EXTENDED);
      this.#out.byte(flags);
      if (expiresAt !== undefined) this.#out.float(expiresAt);
    }
    this.#value(value);
  }

  #value(value: unknown): void {
    if (typeof value === "string") this.#string(value);
    else if (typeof value === "number") {
      if (Object.is(value, -0)) this.#tagged(Tag.NegativeZero, 0);
      else this.#out.number(value);
    } else if (typeof value === "boolean") this.#out.byte(value ? 0xc3 : 0xc2);
    else if (value === null) this.#out.byte(0xc0);
    else if (typeof value === "object") this.#object(value);
    else if (typeof value === "bigint") {
      if (value < -(2n ** 63n) || value >= 2n ** 64n) {
        throw new Unsealable("the bigint does not fit in 64 bits");
      }
      this.#out.bigint(value);
    } else {throw new Unsealable(
        value === undefined ? "it is undefined" : `it is a ${typeof value}`,
      );}
  }

  #string(text: string): void {
    if (this.#out.string(text)) return;
    this.#tagged(Tag.Utf16String, 1);
    const units = new DataView(new ArrayBuffer(text.length * 2));
    for (let index = 0; index < text.length; index++) {
      units.setUint16(index * 2, text.charCodeAt(index));
    }
    this.#out.binary(new Uint8Array(units.buffer));
  }

  #object(value: object): void {
    if (isBytes(value)) return this.#out.binary(value);
    const prototype = builtInPrototype(value);
    if (prototype === undefined) {
      throw new Unsealable(`an instance of ${typeName(value)} would not come back as one`);
    }
    refuseSymbolKeys(value);
    if (prototype === Date.prototype) {
      refuseProperties(value, 0);
      this.#tagged(Tag.Date, 1);
      return this.#out.number((value as Date).getTime());
    }
    if (this.#ancestors.includes(value)) throw new Unsealable("it contains itself");
    if (this.#ancestors.push(value) > MAX_DEPTH) {
      throw new Unsealable(`it is nested more than ${MAX_DEPTH} levels deep`);
    }
    if (prototype === Object.prototype) this.#record(value as Record<string, unknown>);
    else if (prototype === Array.prototype) this.#array(value as unknown[]);
    else if (prototype === Map.prototype) this.#map(value as Map<unknown, unknown>);
    else this.#set(value as Set<unknown>);
    this.#ancestors.pop();
  }

  #record(record: Record<string, unknown>): void {
    const keys = Object.keys(record);
    if (this.#rich && !keys.every(isPlainKey)) return this.#entries(record);
    const out = this.#out;
    const start = out.length;
    out.mapHeader(keys.length);
    const end = out.length;
    let count = 0;
    for (const key of keys) {
      const item = record[key];
      if (item === undefined) continue;
      if (key === "__proto__" || !out.string(key)) throw NEEDS_RICH;
      this.#child(key, item);
      count++;
    }
    if (count !== keys.length) out.recountMap(start, end, count);
  }

  #entries(record: Record<string, unknown>): void {
    const entries = Object.entries(record).filter(([, item]) => item !== undefined);
    this.#tagged(Tag.Entries, entries.length * 2);
    for (const [key, item] of entries) {
      this.#string(key);
      this.#child(key, item);
    }
  }

  #array(items: unknown[]): void {
    const { length } = items;
    if (this.#rich) this.#tagged(Tag.Array, length);
    else this.#out.arrayHeader(length);
    for (let index = 0; index < length; index++) this.#child(index, items[index]);
    refuseProperties(items, length);
  }

  // Paths name a Map's entries by position, because its keys are often data.
  #map(map: Map<unknown, unknown>): void {
    refuseProperties(map, 0);
    this.#tagged(Tag.Map, map.size * 2);
    [...map].forEach(([key, item], index) => {
      this.#child(index, key);
      this.#child(index, item);
    });
  }

  #set(set: Set<unknown>): void {
    refuseProperties(set, 0);
    this.#tagged(Tag.Set, set.size);
    [...set].forEach((item, index) => this.#child(index, item));
  }

  #child(key: PropertyKey, value: unknown): void {
    try {
      this.#value(value);
    } catch (error) {
      throw Unsealable.under(key, error);
    }
  }

  #tagged(tag: number, count: number): void {
    if (!this.#rich) throw NEEDS_RICH;
    this.#out.arrayHeader(count + 1);
    this.#out.byte(tag);
  }
}

function isPlainKey(key: string): boolean {
  return key !== "__proto__" && survivesUtf8(key);
}

function refuseProperties(value: object, expected: number): void {
  if (Object.values(value).length > expected) {
    throw new Unsealable(`this ${typeName(value)} has extra properties, which would be lost`);
  }
}
