// The runtime's own ChaCha20-Poly1305, where it has one. It is looked up, not imported:
// a `node:` import would stop this module from loading in a browser.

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

interface Runtime {
  process?: { getBuiltinModule?(name: string): NativeCrypto | undefined };
}

export const ALGORITHM = "chacha20-poly1305";

/** Below this, the cost of calling into the runtime outweighs its speed. */
export const NATIVE_FROM = 2048;

let found: NativeCrypto | null | undefined;

/** The native cipher, if it should handle a message of this length. Loaded on first need. */
export function nativeFor(length: number): NativeCrypto | null {
  if (length < NATIVE_FROM) return null;
  if (found === undefined) {
    const module = (globalThis as Runtime).process?.getBuiltinModule?.("node:crypto");
    found = module?.getCiphers().includes(ALGORITHM) ? module : null;
  }
  return found;
}
