import { typeName } from "../internal/type_name.ts";
import { builtInPrototype } from "./built_in.ts";
import { limitedCodec, type ValueLimit } from "./codec.ts";
import { MAX_DEPTH } from "../internal/depth.ts";
import { malformed } from "./error.ts";
import { refuseSymbolKeys, Unsealable } from "./unsealable.ts";
import { fromUtf8 } from "../internal/text.ts";
import { parseJson } from "../internal/json/parse.ts";

/**
 * The type of {@linkcode jsonCodec}. It fits any type of value, and checks none.
 * @internal
 */
export interface JsonCodec {
  readonly name: string;
  encode(value: unknown): Uint8Array;
  decode<T = unknown>(bytes: Uint8Array): T;
}

const encoder = /* @__PURE__ */ new TextEncoder();

/**
 * JSON on the runtime's own parser, which is faster than MessagePack for bulk data. It refuses
 * whatever would not come back equal, such as a `Date`, a `Map`, bytes, a bigint or `NaN`.
 */
export const jsonCodec: JsonCodec = /* @__PURE__ */ limitedCodec(
  "json",
  encode,
  decode,
) as JsonCodec;

function encode(value: unknown): Uint8Array {
  try {
    check(value, 0);
  } catch (error) {
    throw Unsealable.conclude(error);
  }
  return encoder.encode(JSON.stringify(value));
}

function decode(bytes: Uint8Array, limit: ValueLimit | undefined): unknown {
  const text = fromUtf8(bytes);
  if (text === undefined) throw malformed("it is not valid UTF-8");
  try {
    return parseJson(text, limit?.admit);
  } catch (error) {
    throw error instanceof SyntaxError ? malformed(`it ${error.message}`) : error;
  }
}

function check(value: unknown, depth: number): void {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return;
  if (typeof value === "number") {
    if (Number.isFinite(value) && !Object.is(value, -0)) return;
    throw new Unsealable("JSON has no NaN, Infinity or -0");
  }
  const prototype = typeof value === "object" ? builtInPrototype(value) : undefined;
  if (prototype !== Object.prototype && prototype !== Array.prototype) {
    throw new Unsealable(`JSON has no ${typeName(value)}`);
  }
  if (depth === MAX_DEPTH) {
    throw new Unsealable(`it contains itself, or is nested more than ${MAX_DEPTH} levels deep`);
  }
  const items = value as Record<PropertyKey, unknown>;
  let key: PropertyKey = 0;
  try {
    if (Array.isArray(value)) { for (; key < value.length; key++) check(value[key], depth + 1); }
    else {
      for (key in items) {
        const item = items[key];
        if (item !== undefined) check(item, depth + 1);
      }
    }
  } catch (error) {
    throw Unsealable.under(key, error);
  }
  if (Array.isArray(value) && Object.values(value).length > value.length) {
    throw new Unsealable("this Array has extra properties, which would be lost");
  }
  refuseSymbolKeys(items);
}
