// The runtime's own ChaCha20-Poly1305, where it has one.

import { builtIn } from "../internal/runtime/detect.ts";

export interface NativeCipher {
  setAAD(data: Uint8Array, options: { plaintextLength: number }): void;
  setAuthTag(tag: Uint8Array): void;
  getAuthTag(): Uint8Array;
  update(data: Uint8Array): Uint8Array<ArrayBuffer>;
  final(): Uint8Array;
}

type Create = (
  algorithm: string,
  key: Uint8Array,
  nonce: Uint8Array,
  options: { authTagLength: number },
) => NativeCipher;

export interface NativeCrypto {
  getCiphers(): string[];
  createCipheriv: Create;
  createDecipheriv: Create;
}

export const ALGORITHM = "chacha20-poly1305";

/** Below this, noble's cipher is faster: a small sealed request takes a sixth less time with it. */
export const NATIVE_FROM = 2048;

let found: NativeCrypto | null | undefined;

/** The native cipher, if it should handle a message of this length. It is loaded on first need. */
export function nativeFor(length: number): NativeCrypto | null {
  if (length < NATIVE_FROM) return null;
  if (found === undefined) {
    const module = builtIn<NativeCrypto>("node:crypto");
    found = module?.getCiphers().includes(ALGORITHM) && takesPieces(module) ? module : null;
  }
  return found;
}

/** On Cloudflare Workers, the native cipher throws at the second piece of a message. */
function takesPieces(module: NativeCrypto): boolean {
  const zeros = new Uint8Array(32);
  try {
    const cipher = module.createCipheriv(ALGORITHM, zeros, zeros.slice(0, 12), {
      authTagLength: 16,
    });
    cipher.update(zeros);
    cipher.update(zeros);
    return true;
  } catch {
    return false;
  }
}
