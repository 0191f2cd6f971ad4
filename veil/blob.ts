// The envelope: a random nonce, the ciphertext, the tag.

import { type Bytes, randomBytes } from "../internal/bytes.ts";
import { decrypt, encrypt, NONCE_LENGTH, TAG_LENGTH } from "./cipher.ts";
import { SerializationError } from "./error.ts";
import { keyHint, type Keyring } from "./key.ts";

export interface Opened {
  plaintext: Bytes;
  /** The key of the ring that opened the blob. */
  key: Uint8Array;
}

export function sealBlob(
  plaintext: Uint8Array,
  key: Uint8Array,
  associatedData: Uint8Array,
  nonce: Uint8Array = randomBytes(NONCE_LENGTH),
): Bytes {
  const blob = new Uint8Array(NONCE_LENGTH + plaintext.length + TAG_LENGTH);
  blob.set(nonce);
  encrypt(key, nonce, associatedData, plaintext, blob.subarray(NONCE_LENGTH));
  return blob;
}

export function nonceOf(blob: Uint8Array): Uint8Array {
  return blob.subarray(0, NONCE_LENGTH);
}

export function openBlob(blob: Uint8Array, keys: Keyring, associatedData: Uint8Array): Opened {
  if (blob.length < NONCE_LENGTH + TAG_LENGTH) {
    throw new SerializationError("cipher", "Cannot open: the data is too short to be sealed");
  }
  const sealed = blob.subarray(NONCE_LENGTH);
  for (const key of keys) {
    const plaintext = decrypt(key, nonceOf(blob), associatedData, sealed);
    if (plaintext !== undefined) return { plaintext, key };
  }
  throw notAuthentic(keyHint(keys));
}

/** The plaintext, or `undefined` if the blob is missing or not authentic. */
export function tryOpenBlob(
  blob: Uint8Array | undefined,
  keys: readonly Uint8Array[],
  associatedData: Uint8Array,
): Bytes | undefined {
  for (const key of keys) {
    const plaintext = blob &&
      decrypt(key, nonceOf(blob), associatedData, blob.subarray(NONCE_LENGTH));
    if (plaintext !== undefined) return plaintext;
  }
}

export function notAuthentic(hint = ""): SerializationError {
  return new SerializationError(
    "cipher",
    `Cannot open: the key or context is wrong, or the data was altered${hint}`,
  );
}
