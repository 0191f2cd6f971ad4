// HPKE (RFC 9180) with MLKEM768-X25519, HKDF-SHA256 and ChaCha20-Poly1305.

import { sha256 } from "@noble/hashes/sha2.js";
import { ml_kem768_x25519 } from "@noble/post-quantum/hybrid.js";
import * as noble from "@panva/hpke-noble";
import { AEAD_ChaCha20Poly1305, CipherSuite, KDF_HKDF_SHA256, KEM_MLKEM768_X25519 } from "hpke";
import type { Identity } from "../channel/handshake.ts";
import type { ParsedKey } from "./keys.ts";

let chosen: Promise<CipherSuite> | undefined;

/**
 * The runtime's own algorithms if it has them all, and else noble's. Those are imported at the start,
 * since a service worker may not import anything later.
 */
export function cipherSuite(): Promise<CipherSuite> {
  return chosen ??= nativeSuite().catch(nobleSuite);
}

async function nativeSuite(): Promise<CipherSuite> {
  const suite: CipherSuite = new CipherSuite(
    KEM_MLKEM768_X25519,
    KDF_HKDF_SHA256,
    AEAD_ChaCha20Poly1305,
  );
  const { publicKey } = await suite.GenerateKeyPair();
  await suite.DeserializePrivateKey(new Uint8Array(32));
  await suite.Seal(
    await suite.DeserializePublicKey(await suite.SerializePublicKey(publicKey)),
    new Uint8Array(),
  );
  return suite;
}

function nobleSuite(): CipherSuite {
  return new CipherSuite(
    noble.KEM_MLKEM768_X25519,
    noble.KDF_HKDF_SHA256,
    noble.AEAD_ChaCha20Poly1305,
  );
}

/** A secret key, ready for a handshake. */
export async function identityOf({ bytes: secret }: ParsedKey): Promise<Identity> {
  const suite = await cipherSuite();
  const publicKey = ml_kem768_x25519.getPublicKey(secret);
  const pair = {
    privateKey: await suite.DeserializePrivateKey(secret),
    publicKey: await suite.DeserializePublicKey(publicKey),
  };
  return { pair, secret, publicKey, digest: sha256(publicKey) };
}
