// The kit's own reading of docs/format.md. It uses node:crypto and another HPKE library, and nothing of the package.

import { Buffer } from "node:buffer";
import { createHash, hkdfSync } from "node:crypto";
import { derive, join, nonceOf, open, seal } from "../support/reference_channel.ts";
import { bytesOfKey, exported, info, kem, suite, whole } from "../support/reference_session.ts";

export { derive, join, nonceOf, open, seal };

export const sha256 = (bytes: string | Uint8Array) => createHash("sha256").update(bytes).digest();
export const uint64 = (value: number) => Buffer.from(value.toString(16).padStart(16, "0"), "hex");
export const token = (bytes: Uint8Array) => Buffer.from(bytes).toString("base64url");

export const blobOf = (key: Uint8Array, nonce: Uint8Array, context: string, text: Uint8Array) =>
  join(nonce, seal(key, nonce, join(context), text));

/** One frame of a body. */
export function frameOf(
  key: Uint8Array,
  number: number,
  piece: string | Uint8Array,
  isLast: boolean,
) {
  const size = uint64(join(piece).length + (isLast ? 2 ** 31 : 0)).subarray(4);
  return join(size, seal(key, nonceOf(number, isLast), join(), join(piece)));
}

/** The header of a reply, and the key of its frames. */
export function replyOf(
  key: string | Uint8Array,
  salt: Uint8Array,
  nonce: Uint8Array,
  status: number,
  head: string,
) {
  const [prefix, replyKey] = [join([1], nonce), derive(key, join("reply\0", salt, nonce), 32)];
  const sealed = seal(
    replyKey,
    nonceOf(0, false),
    join(prefix, `${status}`),
    Buffer.from(head, "latin1"),
  );
  return { header: token(join(prefix, sealed)), replyKey };
}

export const proofText = (reason: number, now: number, window: number) =>
  join([reason], uint64(now), uint64(window));

/** The rule under "Paths", step by step. */
export function sealedPath(sent: string) {
  const escaped = Array.from(join(sent.replaceAll("\\", "/")), (byte) => {
    const letter = String.fromCharCode(byte);
    return byte <= 0x20 || byte >= 0x7f || '"<>`{}'.includes(letter)
      ? `%${join([byte]).toString("hex")}`
      : letter;
  }).join("");
  const [segments, kept] = [escaped.split("/").slice(1), [] as string[]];
  for (const [at, segment] of segments.entries()) {
    const dots = segment.replace(/%2e/gi, ".");
    if (dots === "..") kept.pop();
    if (dots !== "." && dots !== "..") kept.push(segment);
    else if (at === segments.length - 1) kept.push("");
  }
  return `/${kept.join("/")}`.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase());
}

/** The server's half of a handshake, with every value on the way. `random` gives its randomness. */
export async function answerHello(
  { secretKey, publicKey }: { secretKey: string; publicKey: string },
  hello: Uint8Array,
  terms: { now: number; life: number; since: number; ticket: Uint8Array },
  random: (length: number) => Uint8Array,
) {
  const recipientKey = await kem.deserializePrivateKey(whole(bytesOfKey(secretKey)));
  const first = await suite.createRecipientContext({
    recipientKey,
    enc: whole(hello.subarray(5, 1125)),
    info: info("server"),
  });
  const keys = Buffer.from(
    await first.open(whole(hello.subarray(1125)), whole(hello.subarray(0, 5))),
  );
  const encapsulations = [];
  for (const [at, role] of ["ephemeral", "caller"].slice(0, keys.length / 1216).entries()) {
    const recipientPublicKey = await kem.deserializePublicKey(
      whole(keys.subarray(at * 1216, (at + 1) * 1216)),
    );
    const randomness = random(64);
    const context = await suite.createSenderContext({
      recipientPublicKey,
      info: info(role),
      ekm: whole(randomness),
    });
    encapsulations.push({
      role,
      randomness,
      enc: Buffer.from(context.enc),
      secret: await exported(context),
    });
  }
  const [s1, encs] = [await exported(first), join(...encapsulations.map(({ enc }) => enc))];
  const salt = sha256(join(bytesOfKey(publicKey), hello, encs));
  const secrets = join(s1, ...encapsulations.map(({ secret }) => secret));
  const both = Buffer.from(hkdfSync("sha256", secrets, salt, "veil session 1", 64));
  const [key, confirm, nonce] = [both.subarray(0, 32), both.subarray(32), random(12)];
  const plaintext = join(uint64(terms.now), uint64(terms.life), uint64(terms.since), terms.ticket);
  const welcome = join(encs, blobOf(confirm, nonce, "", plaintext));
  return {
    s1,
    encapsulations,
    salt,
    key,
    confirm,
    nonce,
    plaintext,
    welcome,
    callerKey: keys.subarray(1216),
  };
}
