// The runtime's own ChaCha20-Poly1305 and HKDF, where it has them. They are looked up, not imported:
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
  createSecretKey(key: Uint8Array): object;
  hkdfSync(
    hash: "sha256",
    key: object,
    salt: Uint8Array,
    info: Uint8Array,
    length: number,
  ): ArrayBuffer;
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
let hasCipher: boolean | undefined;

/** Loaded on first need. */
export function nativeCrypto(): NativeCrypto | null {
  if (found === undefined) {
    found = (globalThis as Runtime).process?.getBuiltinModule?.("node:crypto") ?? null;
  }
  return found;
}

/** The native cipher, if it should handle a message of this length. */
export function nativeFor(length: number): NativeCrypto | null {
  if (length < NATIVE_FROM) return null;
  hasCipher ??= nativeCrypto()?.getCiphers().includes(ALGORITHM) === true;
  return hasCipher ? nativeCrypto() : null;
}
