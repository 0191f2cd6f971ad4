/**
 * The third-party code that `location` uses, so that a program can use the very same version.
 *
 * @example
 * ```ts
 * import { sha256 } from "@toolkit-zero/core/location/deps";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(sha256(new Uint8Array(0)).length, 32);
 * ```
 *
 * @module
 */

export { sha256 } from "@noble/hashes/sha2.js";
