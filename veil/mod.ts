/**
 * Seals values into bytes that only a holder of the key can read or alter, and opens them again.
 * It needs no permission, and also runs in browsers.
 *
 * @example
 * ```ts
 * import { generateKey, open, seal } from "@toolkit-zero/core/veil";
 * import { assertEquals } from "@std/assert";
 *
 * const key = generateKey();
 * const note = { text: "Buy bolts", due: new Date(0) };
 * const blob = seal(note, key, { context: "note 7" });
 * assertEquals(open(blob, key, { context: "note 7" }), note);
 * ```
 *
 * @module
 */

export { callerKey } from "./caller.ts";
export type { Codec } from "./codec.ts";
export type { ContextOptions } from "./context.ts";
export { deriveKey, type DeriveKeyOptions } from "./derive_key.ts";
export { SerializationError, type SerializationErrorKind } from "./error.ts";
export { jsonCodec } from "./json_codec.ts";
export { generateKey, SerializationKey } from "./key.ts";
export {
  open,
  openBytes,
  type OpenOptions,
  openToken,
  seal,
  sealBytes,
  type SealOptions,
  sealToken,
} from "./seal.ts";
export { openStream, sealStream } from "./stream.ts";
