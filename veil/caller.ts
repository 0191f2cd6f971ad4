import { equalBytes } from "@noble/ciphers/utils.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { type Bytes, toBase64Url, utf8 } from "../internal/bytes.ts";
import { typeName } from "../internal/type_name.ts";
import { KEY_LENGTH } from "./cipher.ts";
import { borrowKeyring, forAdmitting, type SerializationKey } from "./key.ts";
import { provenCallers, unproven } from "./proven.ts";

const MAX_CALLER_BYTES = 255;

/** Checks a caller's name, and gives its UTF-8. */
export function callerBytes(caller: string): Bytes {
  if (typeof caller !== "string") {
    throw new TypeError(`Cannot use the caller: expected a string, got ${typeName(caller)}`);
  }
  const bytes = utf8(caller, "caller");
  if (bytes.length > 0 && bytes.length <= MAX_CALLER_BYTES) return bytes;
  throw new RangeError(
    `Cannot use the caller: expected 1 to ${MAX_CALLER_BYTES} bytes of UTF-8, got ${bytes.length}`,
  );
}

/**
 * Derives one caller's key from a master key, so that a server needs no table of keys. The result
 * tells nothing of the master key, or of any other caller's.
 *
 * @example
 * ```ts
 * import { callerKey, generateKey } from "@toolkit-zero/core/veil";
 *
 * const master = generateKey();
 * const keyOfPump = callerKey(master, "pump-7");
 * ```
 *
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 * @throws {RangeError} If the caller's name is not 1 to 255 bytes of UTF-8.
 */
export function callerKey(master: string | Uint8Array, caller: string): string;
/** Derives a key from each master key of an array, which is how a master key is rotated. */
export function callerKey(master: readonly (string | Uint8Array)[], caller: string): string[];
/** Derives a key, or an array of keys from an array. */
export function callerKey(master: SerializationKey, caller: string): string | string[];
export function callerKey(master: SerializationKey, caller: string): string | string[] {
  const masters = forAdmitting(borrowKeyring(master));
  let known = provenCallers.get(caller);
  if (
    known?.masters.length !== masters.length ||
    !known.masters.every((one, at) => equalBytes(one, masters[at]!))
  ) {
    const [label, name] = [utf8("veil caller 1", "label"), callerBytes(caller)];
    const keys = masters.map((key) => toBase64Url(hkdf(sha256, key, label, name, KEY_LENGTH)));
    known = { caller, masters: masters.map((key) => new Uint8Array(key)), keys };
    for (const key of keys) unproven.set(key, known);
  }
  return Array.isArray(master) ? [...known.keys] : known.keys[0]!;
}
