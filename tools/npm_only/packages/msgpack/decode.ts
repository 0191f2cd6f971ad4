// A stand-in for @std/msgpack/decode.

// deno-lint-ignore no-import-prefix
import { Decoder } from "npm:@msgpack/msgpack@3.1.3";

const decoder = new Decoder({ useBigInt64: true });

/** Decodes one MessagePack value. 64-bit integers become bigints. */
export function decode(bytes: Uint8Array): unknown {
  return decoder.decode(bytes);
}
