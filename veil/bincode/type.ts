import { typeName } from "../../internal/type_name.ts";
import { assertBytes } from "../../internal/bytes.ts";
import { type Codec, limitedCodec } from "../codec.ts";
import { Unsealable } from "../unsealable.ts";
import { Reader } from "./reader.ts";
import { Writer } from "./writer.ts";

/** The type of a codec's values: `bincode.Infer<typeof Item>`. */
export type Infer<Type> = Type extends Codec<infer Value> ? Value : never;

/** How one Rust type is written and read. */
export interface Layout {
  /** The fewest bytes that a value takes. It is asked late, since a type may contain itself. */
  leastSize(): number;
  canBeNull?(): boolean;
  /** Checks the value, and throws a `Unsealable` if it is not of the type. */
  write(value: unknown, out: Writer): void;
  read(input: Reader): unknown;
}

const LAYOUT = Symbol("layout");

export function codecOf<T>(layout: Layout): Codec<T> {
  return limitedCodec<T>("bincode", (value) => {
    const out = new Writer();
    try {
      layout.write(value, out);
    } catch (error) {
      throw Unsealable.conclude(error);
    }
    return out.bytes.slice(0, out.length);
  }, (bytes, limit) => {
    assertBytes(bytes, "bytes");
    const input = new Reader(bytes, limit);
    const value = layout.read(input);
    input.end();
    return value as T;
  }, { [LAYOUT]: { value: layout } });
}

export function layoutOf(type: unknown): Layout {
  const layout = Object(type)[LAYOUT];
  if (layout !== undefined) return layout;
  throw new TypeError(
    `Cannot use the type: expected one such as bincode.u32, got ${typeName(type)}`,
  );
}

export function expected(what: string, value: unknown): Unsealable {
  return new Unsealable(`expected ${what}, got ${typeName(value)}`);
}

export function writeUnder(key: PropertyKey, layout: Layout, value: unknown, out: Writer): void {
  try {
    layout.write(value, out);
  } catch (error) {
    throw Unsealable.under(key, error);
  }
}

/** Computes a size once. While a recursive type is being measured, its inner self counts as 1. */
export function measured(measure: () => number): () => number {
  let size: number | undefined;
  return () => {
    if (size === undefined) {
      size = 1;
      size = measure();
    }
    return size;
  };
}
