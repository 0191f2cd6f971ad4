// A second implementation of the handshake, written from docs/format.md on another HPKE library.

import { Chacha20Poly1305 } from "@hpke/chacha20poly1305";
import { CipherSuite, HkdfSha256 } from "@hpke/core";
import { XWing } from "@hpke/hybridkem-x-wing";
import { bech32 } from "@scure/base";
import { Buffer } from "node:buffer";
import { createHash, hkdfSync, randomBytes } from "node:crypto";
import { join, open } from "./reference_channel.ts";

export const kem = new XWing();
export const suite = new CipherSuite({ kem, kdf: new HkdfSha256(), aead: new Chacha20Poly1305() });
const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest();
export const whole = (bytes: Uint8Array) => new Uint8Array(bytes).buffer;
export const info = (role: string) => whole(Buffer.from(`veil session 1 ${role}`));
export const exported = async (
  context: { export(label: ArrayBuffer, length: number): Promise<ArrayBuffer> },
) => Buffer.from(await context.export(new ArrayBuffer(0), 32));

export const bytesOfKey = (text: string) =>
  bech32.fromWords(bech32.decode(text as `${string}1${string}`, false).words);

const openBlob = (key: Uint8Array, blob: Uint8Array, context: Uint8Array = join()) =>
  open(key, blob.subarray(0, 12), context, blob.subarray(12));

/** `claimed` is a caller's public key, and `held` the secret key that is tried as its own. */
export async function begin(serverKey: string, caller?: { claimed: string; held: string }) {
  const pkS = bytesOfKey(serverKey);
  const seed = randomBytes(32);
  const ephemeral = await kem.generateKeyPairDerand(seed);
  const head = join([1], sha256(pkS).subarray(0, 4));
  const sender = await suite.createSenderContext({
    recipientPublicKey: await kem.deserializePublicKey(whole(pkS)),
    info: info("server"),
  });
  const keys = join(
    Buffer.from(await kem.serializePublicKey(ephemeral.publicKey)),
    caller ? bytesOfKey(caller.claimed) : [],
  );
  const hello = join(
    head,
    Buffer.from(sender.enc),
    Buffer.from(await sender.seal(whole(keys), whole(head))),
  );
  const secrets = {
    s1: await exported(sender),
    ephemeral: seed,
    caller: caller && bytesOfKey(caller.held),
  };
  return {
    headers: { "veil-channel": join([1, 2], hello).toString("base64url") },
    hello,
    secrets,
    finish: (welcome: string) => finish(pkS, hello, welcome, secrets),
  };
}

/** What the holder of a secret key learns from one encapsulation. */
export async function decapsulate(secret: Uint8Array, enc: Uint8Array, role: string) {
  const recipientKey = await kem.deserializePrivateKey(whole(secret));
  return await exported(
    await suite.createRecipientContext({ recipientKey, enc: whole(enc), info: info(role) }),
  );
}

export async function finish(
  pkS: Uint8Array,
  hello: Uint8Array,
  header: string,
  secrets: { s1: Uint8Array; ephemeral: Uint8Array; caller?: Uint8Array },
) {
  const welcome = Buffer.from(header, "base64url");
  const encs = welcome.subarray(0, secrets.caller ? 2240 : 1120);
  const s2 = await decapsulate(secrets.ephemeral, encs.subarray(0, 1120), "ephemeral");
  const s3 = secrets.caller ? await decapsulate(secrets.caller, encs.subarray(1120), "caller") : [];
  const both = Buffer.from(
    hkdfSync(
      "sha256",
      join(secrets.s1, s2, s3),
      sha256(join(pkS, hello, encs)),
      "veil session 1",
      64,
    ),
  );
  const terms = openBlob(both.subarray(32), welcome.subarray(encs.length));
  return {
    key: both.subarray(0, 32),
    life: Number(terms.readBigUInt64BE(8)),
    ticket: terms.subarray(24),
  };
}

/** The session's key, from its ticket. */
export function openTicket(ticket: Uint8Array, serverSecret: Uint8Array, epochSecret: Uint8Array) {
  const key = Buffer.from(hkdfSync("sha256", serverSecret, epochSecret, "veil ticket 1", 32));
  return openBlob(key, ticket.subarray(12), ticket.subarray(0, 12)).subarray(0, 32);
}
