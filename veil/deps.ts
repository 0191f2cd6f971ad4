/**
 * The third-party code that `veil` uses, so that a program can use the very same versions.
 *
 * @example
 * ```ts
 * import { openBytes, seal } from "@toolkit-zero/core/veil";
 * import { decode } from "@toolkit-zero/core/veil/deps";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(decode(openBytes(seal([1, 2], "key"), "key")), [1, 2]);
 * ```
 *
 * @module
 */

export { chacha20poly1305 } from "@noble/ciphers/chacha.js";
export { hkdf } from "@noble/hashes/hkdf.js";
export { scryptAsync } from "@noble/hashes/scrypt.js";
export { sha256 } from "@noble/hashes/sha2.js";
export type { StandardSchemaV1 } from "@standard-schema/spec";
export { decodeBase64Url, encodeBase64Url } from "@std/encoding/base64url";
export { decode } from "@std/msgpack/decode";
