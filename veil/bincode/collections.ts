import type { Codec } from "../codec.ts";
import { malformed } from "../error.ts";
import { Unsealable } from "../unsealable.ts";
import type { Reader } from "./reader.ts";
import {
  codecOf,
  expected,
  type Infer,
  type Layout,
  layoutOf,
  measured,
  writeUnder,
} from "./type.ts";
import { Writer } from "./writer.ts";

/**
 * `Vec<T>`.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Names = bincode.vec(bincode.string);
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function vec<T>(item: Codec<T>): Codec<T[]> {
  const layout = layoutOf(item);
  return codecOf({
    leastSize: () => 1,
    write(value, out): void {
      const items = arrayOf(value);
      out.varint(items.length);
      writeItems(items, layout, out);
    },
    read: (input) => readItems(input.length(), layout, input),
  });
}

/**
 * `[T; length]`.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Colour = bincode.array(bincode.u8, 3);
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 * @throws {RangeError} If the length is not a whole number, 0 or more.
 */
export function array<T>(item: Codec<T>, length: number): Codec<T[]> {
  const layout = layoutOf(item);
  if (!Number.isSafeInteger(length) || length < 0) {
    throw new RangeError("Cannot use the array's length: expected a whole number, 0 or more");
  }
  return codecOf({
    leastSize: () => length && length * layout.leastSize(),
    write: (value, out) => writeItems(arrayOf(value, length), layout, out),
    read: (input) => readItems(length, layout, input),
  });
}

/**
 * A tuple, or a tuple struct.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Pair = bincode.tuple(bincode.string, bincode.u32);
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function tuple<Items extends Codec[]>(
  ...items: Items
): Codec<{ [At in keyof Items]: Infer<Items[At]> }> {
  const layouts = items.map(layoutOf);
  const leastSize = measured(() => layouts.reduce((sum, one) => sum + one.leastSize(), 0));
  return codecOf({
    leastSize,
    write(value, out): void {
      const values = arrayOf(value, layouts.length);
      out.extent.items(layouts.length, leastSize());
      layouts.forEach((layout, at) => writeUnder(at, layout, values[at], out));
    },
    read(input): unknown[] {
      input.expectFields(layouts.length, leastSize());
      return layouts.map((layout) => layout.read(input));
    },
  });
}

/**
 * `HashMap<K, V>` or `BTreeMap<K, V>`. Entries are written in the order that the `Map` has them.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Ages = bincode.map(bincode.string, bincode.u8);
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function map<Key, Value>(key: Codec<Key>, value: Codec<Value>): Codec<Map<Key, Value>> {
  const [entries, keyLayout] = [layoutOf(vec(tuple(key, value))), layoutOf(key)];
  return codecOf({
    leastSize: () => 1,
    write(given, out): void {
      if (!(given instanceof Map)) throw expected("a Map", given);
      entries.write([...given], out);
      if (repeats(given.keys(), keyLayout)) throw new Unsealable(TWICE);
    },
    read(input): unknown {
      const all = entries.read(input) as [Key, Value][];
      if (repeats(all.map(([key]) => key), keyLayout)) throw malformed(TWICE);
      return whole(new Map(all), all.length);
    },
  });
}

/**
 * `HashSet<T>` or `BTreeSet<T>`. Items are written in the order that the `Set` has them.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Ids = bincode.set(bincode.u64);
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function set<T>(item: Codec<T>): Codec<Set<T>> {
  const [items, layout] = [layoutOf(vec(item)), layoutOf(item)];
  return codecOf({
    leastSize: () => 1,
    write(given, out): void {
      if (!(given instanceof Set)) throw expected("a Set", given);
      items.write([...given], out);
      if (repeats(given, layout)) throw new Unsealable(TWICE);
    },
    read(input): unknown {
      const all = items.read(input) as T[];
      if (repeats(all, layout)) throw malformed(TWICE);
      return whole(new Set(all), all.length);
    },
  });
}

const TWICE = "a map or a set has the same key twice";

function whole<T extends { size: number }>(collection: T, count: number): T {
  if (collection.size !== count) throw malformed(TWICE);
  return collection;
}

/** JavaScript keeps two equal objects apart, where Rust would drop one. Their bytes tell. */
function repeats(keys: Iterable<unknown>, layout: Layout): boolean {
  const seen = new Set<string>();
  let out: Writer | undefined;
  for (const key of keys) {
    if (typeof key !== "object") continue;
    (out ??= new Writer()).length = 0;
    layout.write(key, out);
    if (seen.size === seen.add(out.bytes.subarray(0, out.length).join()).size) return true;
  }
  return false;
}

function arrayOf(value: unknown, length?: number): unknown[] {
  if (!Array.isArray(value)) throw expected("an array", value);
  if (length === undefined || value.length === length) return value;
  throw new Unsealable(`expected ${length} items, got ${value.length}`);
}

function writeItems(items: unknown[], layout: Layout, out: Writer): void {
  out.extent.items(items.length, layout.leastSize());
  for (let at = 0; at < items.length; at++) writeUnder(at, layout, items[at], out);
}

function readItems(count: number, layout: Layout, input: Reader): unknown[] {
  input.expect(count, layout.leastSize());
  const items = [];
  while (items.length < count) items.push(layout.read(input));
  return items;
}
