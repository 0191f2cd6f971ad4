// ChaCha20-Poly1305 (RFC 8439, section 2.8). Callers check the lengths of keys and nonces.

import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { type Bytes, CAN_TRANSFER } from "../internal/bytes.ts";
import { ALGORITHM, nativeFor } from "./native.ts";

export const KEY_LENGTH = 32;
export const NONCE_LENGTH = 12;
export const TAG_LENGTH = 16;

/** The native cipher writes to buffers of its own, so it gets a large input in pieces. */
const PIECE_LENGTH = 64 * 1024;

/** Writes the ciphertext and its tag to `output`, which has exactly their length. */
export function encrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  associatedData: Uint8Array,
  plaintext: Uint8Array,
  output: Uint8Array,
): void {
  const native = nativeFor(plaintext.length);
  if (native === null) {
    chacha20poly1305(key, nonce, associatedData).encrypt(plaintext, output);
    return;
  }
  const cipher = native.createCipheriv(ALGORITHM, key, nonce, { authTagLength: TAG_LENGTH });
  cipher.setAAD(associatedData, { plaintextLength: plaintext.length });
  for (let at = 0; at < plaintext.length; at += PIECE_LENGTH) {
    const piece = cipher.update(plaintext.subarray(at, at + PIECE_LENGTH));
    output.set(piece, at);
    // Freed now, since the collector lets tens of megabytes of these pile up first.
    if (CAN_TRANSFER && ownsBuffer(piece)) piece.buffer.transfer(0);
  }
  cipher.final();
  output.set(cipher.getAuthTag(), plaintext.length);
}

/** Gives the plaintext in a new buffer, or `undefined` if `sealed` is not authentic. */
export function decrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  associatedData: Uint8Array,
  sealed: Uint8Array,
): Bytes | undefined {
  const length = sealed.length - TAG_LENGTH;
  if (length < 0) return undefined;
  const native = nativeFor(length);
  if (native === null) {
    const cipher = chacha20poly1305(key, nonce, associatedData);
    try {
      return cipher.decrypt(sealed) as Bytes;
    } catch {
      return undefined;
    }
  }
  const cipher = native.createDecipheriv(ALGORITHM, key, nonce, { authTagLength: TAG_LENGTH });
  cipher.setAAD(associatedData, { plaintextLength: length });
  cipher.setAuthTag(sealed.subarray(length));
  const plaintext = cipher.update(sealed.subarray(0, length));
  try {
    cipher.final();
  } catch {
    plaintext.fill(0);
    return undefined;
  }
  // A Buffer's `slice` does not copy, so it is never handed out as it is.
  return ownsBuffer(plaintext) ? new Uint8Array(plaintext.buffer) : new Uint8Array(plaintext);
}

/** A small exchange needs only these two constants. Not making them anew saves about 3% of its time. */
const [NONCE_0, NONCE_1_LAST] = [makeNonce(0, false), makeNonce(1, true)];

/** The nonce of the STREAM construction: an 11-byte counter, then a byte that marks the last chunk. */
export function chunkNonce(count: number, isLast: boolean): Uint8Array {
  if (count === 0 && !isLast) return NONCE_0;
  return count === 1 && isLast ? NONCE_1_LAST : makeNonce(count, isLast);
}

function makeNonce(count: number, isLast: boolean): Uint8Array {
  const nonce = new Uint8Array(NONCE_LENGTH);
  nonce[11] = isLast ? 1 : 0;
  for (let at = 10; count > 0; at--, count = Math.floor(count / 256)) nonce[at] = count % 256;
  return nonce;
}

/** A Buffer may be a window on a shared pool. */
function ownsBuffer(bytes: Bytes): boolean {
  return bytes.buffer.byteLength === bytes.length;
}
