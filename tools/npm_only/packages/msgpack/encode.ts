// A stand-in for @std/msgpack/encode, which only tests call.

// deno-lint-ignore no-import-prefix
import { Encoder } from "npm:@msgpack/msgpack@3.1.3";

const encoder = new Encoder({ useBigInt64: true, maxDepth: 1000 });

/** Encodes plain data. Bigints take 64 bits, and integers past 32 bits become floats. */
export function encode(value: unknown): Uint8Array {
  return encoder.encode(value);
}
