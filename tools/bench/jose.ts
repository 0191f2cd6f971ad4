// JSON in a compact JWE (`dir`, A256GCM), with the key imported once, as a careful user would.

import { compactDecrypt, CompactEncrypt } from "jose";

const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];

export function joseKey(bytes: Uint8Array<ArrayBuffer>): Promise<CryptoKey> {
  return crypto.subtle.importKey("raw", bytes, "AES-GCM", false, ["encrypt", "decrypt"]);
}

export function sealJose(value: unknown, key: CryptoKey): Promise<string> {
  return new CompactEncrypt(encoder.encode(JSON.stringify(value)))
    .setProtectedHeader({ alg: "dir", enc: "A256GCM" }).encrypt(key);
}

export async function openJose(token: string, key: CryptoKey): Promise<unknown> {
  return JSON.parse(decoder.decode((await compactDecrypt(token, key)).plaintext));
}
