// Reads the notation of the Rust crate's samples in tests/frozen/crate/.

import * as bincode from "../../veil/bincode/mod.ts";
import { SerializationKey } from "../../veil/mod.ts";

// deno-lint-ignore no-explicit-any
export type Notation = any;

const partsOf = (type: Notation): [string, Notation] =>
  typeof type === "string" ? [type, undefined] : Object.entries(type)[0]!;
const named = (parts: Notation[]) =>
  Object.fromEntries(parts.map(([name, type]) => [name, type && codecFor(type)]));

export const keyOf = (key: string | null) => key ?? SerializationKey.Default;

export function codecFor(type: Notation): bincode.Codec {
  const [kind, inner] = partsOf(type);
  switch (kind) {
    case "vec":
    case "set":
    case "option":
      return bincode[kind as "vec"](codecFor(inner));
    case "array":
      return bincode.array(codecFor(inner[0]), inner[1]);
    case "map":
      return bincode.map(codecFor(inner[0]), codecFor(inner[1]));
    case "tuple":
      return bincode.tuple(...inner.map(codecFor));
    case "struct":
      return bincode.struct(named(inner));
    case "enum":
      return bincode.enumeration(named(inner));
    case "result":
      return codecFor({ enum: [["Ok", inner[0]], ["Err", inner[1]]] });
    default:
      return bincode[kind as "u8"];
  }
}

/** In the samples, options inside options are `{ some }` at every level. */
export function valueFor(type: Notation, value: Notation, isNested = false): unknown {
  const [kind, inner] = partsOf(type);
  if (/^[ui](64|128|size)$/.test(kind)) return BigInt(value);
  switch (kind) {
    case "f32":
    case "f64":
      return Number(value);
    case "bytes":
      return Uint8Array.fromHex(value);
    case "duration":
      return { ...value, secs: BigInt(value.secs) };
    case "option":
      if (value === null) return null;
      if (inner === "unit" || inner.option) return { some: valueFor(inner, value.some, true) };
      return valueFor(inner, isNested ? value.some : value);
    case "vec":
    case "array":
      return value.map((item: Notation) => valueFor(kind === "vec" ? inner : inner[0], item));
    case "set":
      return new Set(valueFor({ vec: inner }, value) as []);
    case "map":
      return new Map(valueFor({ vec: { tuple: inner } }, value) as []);
    case "tuple":
      return inner.map((one: Notation, at: number) => valueFor(one, value[at]));
    case "struct":
      return Object.fromEntries(
        inner.map(([name, one]: Notation) => [name, valueFor(one, value[name])]),
      );
    case "enum": {
      const [tag, one] = inner.find(([name]: Notation) => name === value.tag);
      return one ? { tag, value: valueFor(one, value.value) } : { tag };
    }
    case "result":
      return valueFor({ enum: [["Ok", inner[0]], ["Err", inner[1]]] }, value);
    default:
      return value;
  }
}
