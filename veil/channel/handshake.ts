// The handshake that makes a session's key; see "Sessions" in docs/format.md.
// HPKE draws its own randomness, so its suite is an argument just as `random` is.

import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import type { CipherSuite, KeyPair } from "hpke";
import { type Bytes, concat, NO_BYTES, readUint64, uint64 } from "../../internal/bytes.ts";
import { latin1 } from "../../internal/text.ts";
import { openBlob, sealBlob } from "../blob.ts";
import { KEY_LENGTH, NONCE_LENGTH, TAG_LENGTH } from "../cipher.ts";
import type { Random } from "./keys.ts";

const VERSION = 1;
export const KEY_ID_LENGTH = 4;
const HEAD_LENGTH = 1 + KEY_ID_LENGTH;
const ENC_LENGTH = 1120;
const PUBLIC_LENGTH = 1216;
/** The server encapsulates to the client's new key, and then to the caller's own if it has one. */
const ROLES = ["ephemeral", "caller"];

/** A key pair, ready for use. */
export interface Identity {
  pair: KeyPair;
  secret: Uint8Array;
  publicKey: Uint8Array;
  /** The SHA-256 of the public key. Its first bytes are the key's id. */
  digest: Uint8Array;
}

/** What a welcome says. Times are the server's, in ms. */
export interface Terms {
  now: number;
  life: number;
  /** Since when this server has had its secrets, or 0 if that is not known. */
  since: number;
  ticket: Uint8Array;
}

/** The client's half. `finish` gives `undefined` unless the welcome is the server's, to this hello. */
export async function greet(
  suite: CipherSuite,
  serverKey: Uint8Array,
  caller: Identity | undefined,
): Promise<{
  hello: Bytes;
  finish(welcome: Uint8Array): Promise<Terms & { key: Uint8Array } | undefined>;
}> {
  // Forward secrecy rests on this key: it is new for each handshake, and is then forgotten.
  const ephemeral = await suite.GenerateKeyPair();
  const head = concat([[VERSION], sha256(serverKey).subarray(0, KEY_ID_LENGTH)]);
  const recipient = await suite.DeserializePublicKey(serverKey);
  const { encapsulatedSecret, ctx } = await suite.SetupSender(recipient, infoOf("server"));
  const ephemeralKey = await suite.SerializePublicKey(ephemeral.publicKey);
  const sealedKeys = await ctx.Seal(concat([ephemeralKey, caller?.publicKey ?? NO_BYTES]), head);
  const hello = concat([head, encapsulatedSecret, sealedKeys]);

  async function finish(welcome: Uint8Array): Promise<Terms & { key: Uint8Array }> {
    const pairs = caller ? [ephemeral, caller.pair] : [ephemeral];
    const secrets = await Promise.all(pairs.map((pair, at) => {
      const enc = welcome.slice(at * ENC_LENGTH, (at + 1) * ENC_LENGTH);
      return suite.ReceiveExport(pair, enc, NO_BYTES, KEY_LENGTH, infoOf(ROLES[at]!));
    }));
    const encs = welcome.subarray(0, pairs.length * ENC_LENGTH);
    const first = await ctx.Export(NO_BYTES, KEY_LENGTH);
    const { key, confirm } = schedule([first, ...secrets], [serverKey, hello, encs]);
    const { plaintext } = openBlob(welcome.subarray(encs.length), [confirm], NO_BYTES);
    const [now, life, since] = [0, 8, 16].map((at) => readUint64(plaintext, at));
    return { key, now: now!, life: life!, since: since!, ticket: plaintext.slice(24) };
  }
  return { hello, finish: (welcome) => finish(welcome).catch(() => undefined) };
}

/** The id of the key that a hello is for, or `undefined` if it has not the shape of a hello. */
export function keyIdOf(hello: Uint8Array): Uint8Array | undefined {
  const keys = (hello.length - HEAD_LENGTH - ENC_LENGTH - TAG_LENGTH) / PUBLIC_LENGTH;
  const isHello = hello[0] === VERSION && (keys === 1 || keys === 2);
  return isHello ? hello.subarray(1, HEAD_LENGTH) : undefined;
}

/** The server's half. It throws unless the hello was made for this key. */
export async function answer(suite: CipherSuite, server: Identity, hello: Uint8Array): Promise<{
  key: Uint8Array;
  /** The SHA-256 of the key that the caller claims, if any. Only its first request proves that. */
  caller: Uint8Array;
  welcome(terms: Terms, random: Random): Bytes;
}> {
  const enc = hello.slice(HEAD_LENGTH, HEAD_LENGTH + ENC_LENGTH);
  const ctx = await suite.SetupRecipient(server.pair, enc, infoOf("server"));
  const keys = await ctx.Open(hello.slice(HEAD_LENGTH + ENC_LENGTH), hello.slice(0, HEAD_LENGTH));
  const [ephemeralKey, callerKey] = [keys.slice(0, PUBLIC_LENGTH), keys.slice(PUBLIC_LENGTH)];
  const hasCaller = callerKey.length > 0;
  const sent = await Promise.all(
    (hasCaller ? [ephemeralKey, callerKey] : [ephemeralKey]).map(async (bytes, at) => {
      const recipient = await suite.DeserializePublicKey(bytes);
      return await suite.SendExport(recipient, NO_BYTES, KEY_LENGTH, infoOf(ROLES[at]!));
    }),
  );
  const encs = concat(sent.map((one) => one.encapsulatedSecret));
  const secrets = [
    await ctx.Export(NO_BYTES, KEY_LENGTH),
    ...sent.map((one) => one.exportedSecret),
  ];
  const { key, confirm } = schedule(secrets, [server.publicKey, hello, encs]);
  function welcome({ now, life, since, ticket }: Terms, random: Random): Bytes {
    const terms = concat([uint64(now), uint64(life), uint64(since), ticket]);
    return concat([encs, sealBlob(terms, confirm, NO_BYTES, random(NONCE_LENGTH))]);
  }
  return { key, caller: hasCaller ? sha256(callerKey) : NO_BYTES, welcome };
}

function infoOf(role: string): { info: Uint8Array } {
  return { info: latin1(`veil session 1 ${role}`) };
}

function schedule(
  secrets: Uint8Array[],
  transcript: Uint8Array[],
): { key: Uint8Array; confirm: Uint8Array } {
  const salt = sha256(concat(transcript));
  const both = hkdf(sha256, concat(secrets), salt, latin1("veil session 1"), 2 * KEY_LENGTH);
  return { key: both.slice(0, KEY_LENGTH), confirm: both.slice(KEY_LENGTH) };
}
