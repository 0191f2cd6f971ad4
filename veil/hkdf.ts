import { expand, extract } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { nativeCrypto } from "./native.ts";

/** Gives key material, in a buffer of its own. */
export type Derive = (info: Uint8Array, length: number) => Uint8Array;

/** HKDF-SHA256 (RFC 5869), for a key that is used many times. The runtime's is a third faster. */
export function deriverOf(key: Uint8Array, salt: Uint8Array, native = nativeCrypto()): Derive {
  if (native === null) {
    const secret = extract(sha256, key, salt);
    return (info, length) => expand(sha256, secret, info, length);
  }
  const handle = native.createSecretKey(key);
  return (info, length) => new Uint8Array(native.hkdfSync("sha256", handle, salt, info, length));
}
