import { scryptAsync } from "@noble/hashes/scrypt.js";
import { textOrBytes, utf8 } from "../internal/bytes.ts";
import { assertOptions } from "../internal/options.ts";
import { KEY_LENGTH } from "./cipher.ts";

/** The scrypt parameters of {@linkcode deriveKey} (RFC 7914). The defaults are OWASP's. */
export interface DeriveKeyOptions {
  /**
   * The cost, a power of two. Memory use is `128 * N * r` bytes, at most 1 GiB.
   * @default {131072}
   */
  N?: number;
  /**
   * The block size.
   * @default {8}
   */
  r?: number;
  /**
   * The number of passes.
   * @default {1}
   */
  p?: number;
}

/**
 * Stretches a passphrase into a key with scrypt, yielding to the event loop as it works.
 * The passphrase is normalised (NFKC), so it gives the same key however it was typed.
 *
 * @example
 * ```ts
 * import { deriveKey, generateKey } from "@toolkit-zero/core/veil";
 *
 * const salt = generateKey(); // Store it beside the data.
 * const key = await deriveKey("what the person typed", salt);
 * ```
 *
 * @param passphrase What the person typed.
 * @param salt Not secret, but unique to this use: make it with `generateKey` and store it.
 * @throws {TypeError} If the passphrase or the salt is empty.
 * @throws {RangeError} If scrypt cannot use the options.
 */
export async function deriveKey(
  passphrase: string,
  salt: string | Uint8Array,
  options: DeriveKeyOptions = {},
): Promise<Uint8Array<ArrayBuffer>> {
  if (typeof passphrase !== "string" || passphrase === "") {
    throw new TypeError("Cannot derive a key: the passphrase must be a string that is not empty");
  }
  const saltBytes = textOrBytes(salt, "salt");
  if (saltBytes.length === 0) throw new TypeError("Cannot derive a key: the salt is empty");
  assertOptions(options, "N");
  const { N = 2 ** 17, r = 8, p = 1 } = options;
  const secret = utf8(passphrase.normalize("NFKC"), "passphrase");
  try {
    return await scryptAsync(secret, saltBytes, { N, r, p, dkLen: KEY_LENGTH });
  } catch (cause) {
    throw new RangeError(`Cannot derive a key: ${(cause as Error).message}`, { cause });
  } finally {
    secret.fill(0);
  }
}
