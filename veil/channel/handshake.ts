// The handshake that makes a session's key, step by step as docs/format.md has it.

import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import type { KeyPair as HpkePair } from "hpke";
import { readTime, timeBytes } from "./exchange.ts";
import { openBlob, sealBlob } from "../blob.ts";
import { type Bytes, concat, NO_BYTES, utf8 } from "../../internal/bytes.ts";
import { KEY_LENGTH } from "../key.ts";
import { type ParsedKey, parseKey, publicKeyOf } from "../age/keys.ts";
import { cipherSuite } from "../age/suite.ts";

const VERSION = 1;
export const KEY_ID_LENGTH = 4;
const HEAD_LENGTH = 1 + KEY_ID_LENGTH;
const ENC_LENGTH = 1120;
const PUBLIC_LENGTH = 1216;

/** A key pair, ready for use. */
export interface Identity {
  pair: HpkePair;
  secret: Uint8Array;
  publicKey: Uint8Array;
  /** The SHA-256 of the public key. Its first bytes are the key's id. */
  digest: Uint8Array;
}

/** What a welcome says. Times are the server's, in ms. */
export interface Terms {
  now: number;
  life: number;
  /** Since when this server has had its secrets, or 0 if others may hold earlier ones. */
  since: number;
  ticket: Uint8Array;
}

export async function identityOf({ text, bytes: secret }: ParsedKey): Promise<Identity> {
  const suite = await cipherSuite();
  const publicKey = parseKey(await publicKeyOf(text), "public").bytes;
  const pair = {
    privateKey: await suite.DeserializePrivateKey(secret),
    publicKey: await suite.DeserializePublicKey(publicKey),
  };
  return { pair, secret, publicKey, digest: sha256(publicKey) };
}

/** The client's half. `finish` gives `undefined` unless the welcome is the server's, to this hello. */
export async function greet(serverKey: Uint8Array, caller: Identity | undefined): Promise<{
  hello: Bytes;
  finish(welcome: Uint8Array): Promise<Terms & { key: Uint8Array } | undefined>;
}> {
  const suite = await cipherSuite();
  const ephemeral = await suite.GenerateKeyPair();
  const head = concat([Uint8Array.of(VERSION), sha256(serverKey).subarray(0, KEY_ID_LENGTH)]);
  const { encapsulatedSecret, ctx } = await suite.SetupSender(
    await suite.DeserializePublicKey(serverKey),
    role("server"),
  );
  const keys = concat([
    await suite.SerializePublicKey(ephemeral.publicKey),
    caller?.publicKey ?? NO_BYTES,
  ]);
  const hello = concat([head, encapsulatedSecret, await ctx.Seal(keys, head)]);

  async function finish(welcome: Uint8Array): Promise<Terms & { key: Uint8Array }> {
    const pairs = caller ? [ephemeral, caller.pair] : [ephemeral];
    const secrets = await Promise.all(pairs.map((pair, at) => {
      const enc = welcome.slice(at * ENC_LENGTH, (at + 1) * ENC_LENGTH);
      return suite.ReceiveExport(
        pair,
        enc,
        NO_BYTES,
        KEY_LENGTH,
        role(at === 0 ? "ephemeral" : "caller"),
      );
    }));
    const end = pairs.length * ENC_LENGTH;
    const { key, confirm } = schedule([await ctx.Export(NO_BYTES, KEY_LENGTH), ...secrets], [
      serverKey,
      hello,
      welcome.subarray(0, end),
    ]);
    const { plaintext } = openBlob(welcome.subarray(end), [confirm], NO_BYTES);
    const [now, life, since] = [
      readTime(plaintext, 0),
      readTime(plaintext, 8),
      readTime(plaintext, 16),
    ];
    return { key, now, life, since, ticket: plaintext.slice(24) };
  }
  return { hello, finish: (welcome) => finish(welcome).catch(() => undefined) };
}

/** The id of the key that a hello is for, or `undefined` if it has not the shape of one. */
export function keyIdOf(hello: Uint8Array): Uint8Array | undefined {
  const keys = (hello.length - HEAD_LENGTH - ENC_LENGTH - 16) / PUBLIC_LENGTH;
  return hello[0] === VERSION && (keys === 1 || keys === 2)
    ? hello.subarray(1, HEAD_LENGTH)
    : undefined;
}

/** The server's half. It throws unless the hello was made for this key. */
export async function answer(server: Identity, hello: Uint8Array): Promise<{
  key: Uint8Array;
  /** The SHA-256 of the key that the caller claims. Only its first request will prove that. */
  caller: Uint8Array;
  welcome(terms: Terms): Bytes;
}> {
  const suite = await cipherSuite();
  const ctx = await suite.SetupRecipient(
    server.pair,
    hello.slice(HEAD_LENGTH, HEAD_LENGTH + ENC_LENGTH),
    role("server"),
  );
  const keys = await ctx.Open(hello.slice(HEAD_LENGTH + ENC_LENGTH), hello.slice(0, HEAD_LENGTH));
  const publicKeys = [keys.slice(0, PUBLIC_LENGTH), keys.slice(PUBLIC_LENGTH)].filter((
    { length },
  ) => length > 0);
  const sent = await Promise.all(
    publicKeys.map(async (bytes, at) =>
      suite.SendExport(
        await suite.DeserializePublicKey(bytes),
        NO_BYTES,
        KEY_LENGTH,
        role(at === 0 ? "ephemeral" : "caller"),
      )
    ),
  );
  const encs = concat(sent.map((one) => one.encapsulatedSecret));
  const secrets = [
    await ctx.Export(NO_BYTES, KEY_LENGTH),
    ...sent.map((one) => one.exportedSecret),
  ];
  const { key, confirm } = schedule(secrets, [server.publicKey, hello, encs]);
  function welcome({ now, life, since, ticket }: Terms): Bytes {
    return concat([
      encs,
      sealBlob(concat([...[now, life, since].map(timeBytes), ticket]), confirm, NO_BYTES),
    ]);
  }
  return { key, caller: publicKeys[1] ? sha256(publicKeys[1]) : NO_BYTES, welcome };
}

function role(name: string): { info: Uint8Array } {
  return { info: utf8(`veil session 1 ${name}`, "label") };
}

function schedule(
  secrets: Uint8Array[],
  transcript: Uint8Array[],
): { key: Uint8Array; confirm: Uint8Array } {
  const both = hkdf(
    sha256,
    concat(secrets),
    sha256(concat(transcript)),
    utf8("veil session 1", "label"),
    2 * KEY_LENGTH,
  );
  return { key: both.slice(0, KEY_LENGTH), confirm: both.slice(KEY_LENGTH) };
}
