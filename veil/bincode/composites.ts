import { typeName } from "../../internal/type_name.ts";
import type { Codec } from "../codec.ts";
import { malformed } from "../error.ts";
import { Unsealable } from "../unsealable.ts";
import { FLAG, u32, u64 } from "./scalars.ts";
import {
  codecOf,
  expected,
  type Infer,
  type Layout,
  layoutOf,
  measured,
  writeUnder,
} from "./type.ts";

/**
 * A struct. Name its fields in the order that Rust declares them.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Point = bincode.struct({ x: bincode.f64, y: bincode.f64 });
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function struct<Fields extends Record<string, Codec>>(
  fields: Fields,
): Codec<{ [Name in keyof Fields]: Infer<Fields[Name]> }> {
  const names = namesOf(fields);
  const layouts = names.map((name) => layoutOf(fields[name]));
  const leastSize = measured(() => layouts.reduce((sum, one) => sum + one.leastSize(), 0));
  return codecOf({
    leastSize,
    write(value, out): void {
      const record = recordOf(value, names);
      out.extent.items(names.length, leastSize());
      for (let at = 0; at < names.length; at++) {
        writeUnder(names[at]!, layouts[at]!, record[names[at]!], out);
      }
    },
    read(input): unknown {
      input.expectFields(names.length, leastSize());
      const record: Record<string, unknown> = {};
      for (let at = 0; at < names.length; at++) record[names[at]!] = layouts[at]!.read(input);
      return record;
    },
  });
}

/**
 * An enum, or a `Result` as `{ Ok, Err }`. Name its variants in the order that Rust declares them,
 * with `null` for one that holds nothing. A value is `{ tag }` or `{ tag, value }`.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Order = bincode.enumeration({ Stop: null, Move: bincode.f64 });
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function enumeration<Variants extends Record<string, Codec | null>>(
  variants: Variants,
): Codec<
  {
    [Tag in keyof Variants]: Variants[Tag] extends null ? { tag: Tag }
      : { tag: Tag; value: Infer<Variants[Tag]> };
  }[keyof Variants]
> {
  const tags = namesOf(variants);
  const layouts = tags.map((tag) => variants[tag] === null ? undefined : layoutOf(variants[tag]));
  return codecOf({
    leastSize: () => 1,
    write(given, out): void {
      const index = tags.indexOf(Object(given).tag);
      if (index === -1) {
        throw new Unsealable(`expected an object whose tag is one of ${tags.join(", ")}`);
      }
      const layout = layouts[index];
      const { value } = recordOf(given, layout ? ["tag", "value"] : ["tag"]);
      out.varint(index);
      if (layout) writeUnder("value", layout, value, out);
    },
    read(input): unknown {
      const index = input.varint(4) as number;
      const [tag, layout] = [tags[index], layouts[index]];
      if (tag === undefined) throw malformed("an enum has no such variant");
      input.expectFields(layout ? 2 : 1, 1);
      return layout ? { tag, value: layout.read(input) } : { tag };
    },
  });
}

/**
 * `Option<T>`: the value or `null`. Where `T` can itself be `null`, the value is `{ some }`.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 *
 * const Label = bincode.option(bincode.string);
 * ```
 *
 * @throws {TypeError} If a type within it is not one of this module's.
 */
export function option<T>(inner: Codec<T>): Codec<(null extends T ? { some: T } : T) | null> {
  const layout = layoutOf(inner);
  return codecOf({
    leastSize: () => 1,
    canBeNull: () => true,
    write(value, out): void {
      FLAG.write(value !== null, out);
      if (value === null) return;
      if (layout.canBeNull?.()) writeUnder("some", layout, recordOf(value, ["some"]).some, out);
      else layout.write(value, out);
    },
    read(input): unknown {
      if (!FLAG.read(input)) return null;
      if (!layout.canBeNull?.()) return layout.read(input);
      input.expectFields(1, 1);
      return { some: layout.read(input) };
    },
  });
}

/**
 * A type that contains itself. Its constant needs an annotation: `const Tree: Codec<Tree> = …`.
 *
 * @example
 * ```ts
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 * import type { Codec } from "@toolkit-zero/core/veil";
 *
 * type Tree = Tree[];
 * const Tree: Codec<Tree> = bincode.vec(bincode.lazy(() => Tree));
 * ```
 *
 * @throws {TypeError} If it is not given a function.
 */
export function lazy<T>(type: () => Codec<T>): Codec<T> {
  if (typeof type !== "function") {
    throw new TypeError(`Cannot use lazy: expected a function, got ${typeName(type)}`);
  }
  let found: Layout | undefined;
  const layout = (): Layout => found ??= layoutOf(type());
  return codecOf({
    leastSize: measured(() => layout().leastSize()),
    canBeNull: () => layout().canBeNull?.() === true,
    write(value, out): void {
      out.extent.descend();
      layout().write(value, out);
      out.extent.ascend();
    },
    read(input): unknown {
      input.extent.descend();
      const value = layout().read(input);
      input.extent.ascend();
      return value;
    },
  });
}

const NANOS_A_SECOND = 1e9;
const DURATION = layoutOf(struct({ secs: u64, nanos: u32 }));

/** `Duration`. `nanos` is below 1,000,000,000. */
export const duration: Codec<{ secs: bigint; nanos: number }> = codecOf({
  leastSize: DURATION.leastSize,
  write(value, out): void {
    DURATION.write(value, out);
    if (Object(value).nanos < NANOS_A_SECOND) return;
    throw Unsealable.under("nanos", new Unsealable("expected less than a second"));
  },
  read(input): unknown {
    const { secs, nanos } = DURATION.read(input) as { secs: bigint; nanos: number };
    const carried = secs + BigInt(Math.floor(nanos / NANOS_A_SECOND));
    if (carried >= 2n ** 64n) throw malformed("a Duration is too long");
    return { secs: carried, nanos: nanos % NANOS_A_SECOND };
  },
});

/** The order is the format, and JavaScript would move a name that is a number to the front. */
function namesOf(parts: object): string[] {
  if (typeof parts !== "object" || parts === null) {
    throw new TypeError(`Cannot use the type: expected an object of parts, got ${typeName(parts)}`);
  }
  const names = Object.keys(parts);
  const odd = names.find((name) => /^\d+$|^__proto__$/.test(name));
  if (odd === undefined) return names;
  throw new TypeError(`Cannot use the name "${odd}": choose another, as names are not written`);
}

/** Refuses a property that would be lost. */
function recordOf(value: unknown, names: string[]): Record<string, unknown> {
  if (typeof value !== "object" || value === null) throw expected("an object", value);
  const record = value as Record<string, unknown>;
  let at = 0;
  for (const name in record) {
    if (name === names[at++] || record[name] === undefined || names.includes(name)) continue;
    throw Unsealable.under(name, new Unsealable("the type has no such field"));
  }
  return record;
}
