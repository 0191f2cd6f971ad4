// Makes the files in vectors/. To write them: `deno run -A tests/conformance/make_vectors.ts`.

import { Buffer } from "node:buffer";
import { createHmac, hkdfSync } from "node:crypto";
import { callerKey } from "../support/reference_channel.ts";
import { bytesOfKey, info, kem, suite, whole } from "../support/reference_session.ts";
import * as format from "./format.ts";
import { blobOf, derive, frameOf, join, nonceOf, seal, sha256, token, uint64 } from "./format.ts";
import { BROKEN_BODIES, CALLER, counting, DEVICE, KEY, PATHS, SERVER, TICKET } from "./inputs.ts";

const [TIME, SALT, NONCE] = [1_700_000_000_000, counting(32, 10), counting(32, 50)];
const flipped = (bytes: Uint8Array, at: number) => bytes.with(at, bytes.at(at)! ^ 1);

function blobs() {
  const valid = [["", ""], ["", "é"], ["session", "a longer plaintext"]].map(([context, text]) => {
    const [nonce, plaintext] = [counting(12), join(text!)];
    const blob = blobOf(sha256(KEY), nonce, context!, plaintext);
    return { context, nonce, plaintext, blob, token: token(blob) };
  });
  const { blob } = valid[2]!;
  const refused = [
    { why: "another context", context: "", blob },
    { why: "altered", context: "session", blob: flipped(blob, 12) },
    { why: "too short", context: "", blob: blob.subarray(0, 27) },
  ];
  const derived = callerKey(KEY, CALLER);
  return {
    key: KEY,
    keyBytes: sha256(KEY),
    callerKey: { master: KEY, caller: CALLER, key: derived, keyBytes: sha256(derived) },
    valid,
    refused,
  };
}

function streams() {
  const streamKey = Buffer.from(hkdfSync("sha256", sha256(KEY), SALT, "veil\x01", 32));
  const start = join("veil\x01", SALT);
  const chunk = (index: number, text: Uint8Array, isLast: boolean) =>
    seal(streamKey, nonceOf(index, isLast), join("backup"), text);
  const long = counting(65_537);
  const [first, last] = [
    chunk(0, long.subarray(0, 65_536), false),
    chunk(1, long.subarray(65_536), true),
  ];
  return {
    key: KEY,
    context: "backup",
    salt: SALT,
    streamKey,
    plaintexts: "Byte i of each plaintext is i modulo 251.",
    valid: [
      ...[0, 3].map((length) => ({
        length,
        stream: join(start, chunk(0, counting(length), true)),
      })),
      { length: long.length, stream: join(start, first, last) },
    ],
    refused: [
      { why: "cut before its first chunk", stream: start },
      { why: "no last chunk", stream: join(start, chunk(0, counting(3), false)) },
      { why: "its first chunk is missing", stream: join(start, last) },
      { why: "a trailing byte", stream: join(start, chunk(0, counting(3), true), [0]) },
    ],
  };
}

function requestOf(
  key: string | Uint8Array,
  mode: number,
  caller: Uint8Array,
  method: string,
  path: string,
  head: string,
) {
  const prefix = join([1, mode], uint64(TIME), SALT, [caller.length], caller);
  const material = derive(key, join("request\0", SALT), 44);
  const [requestKey, associatedData] = [
    material.subarray(0, 32),
    join(prefix, `${method} ${path}`),
  ];
  const sealed = seal(requestKey, nonceOf(0, false), associatedData, Buffer.from(head, "latin1"));
  const id = material.subarray(32);
  return {
    method,
    path,
    time: TIME,
    callerBytes: caller,
    head,
    requestKey,
    id,
    prefix,
    associatedData,
    header: token(join(prefix, sealed)),
  };
}

function channel() {
  const get = requestOf(KEY, 0, join(), "GET", "/", "0\n");
  const post = requestOf(
    KEY,
    0,
    join(CALLER),
    "POST",
    "/notes/%C3%A9",
    "2\nq=%E2%9C%93\ncontent-type:text/plain\nx-name:é",
  );
  function replyWith(
    status: number,
    head: string,
    frames: (key: Uint8Array) => Uint8Array,
    salt = SALT,
  ) {
    const { header, replyKey } = format.replyOf(KEY, salt, NONCE, status, head);
    return { status, head, replyKey, header, body: frames(replyKey) };
  }
  const good = replyWith(200, "2", (key) => frameOf(key, 1, "ab", true));
  const inPieces = (key: Uint8Array) =>
    join(frameOf(key, 1, "a", false), frameOf(key, 2, "b", false), frameOf(key, 3, "", true));
  return {
    key: KEY,
    secret: createHmac("sha256", "veil channel 1").update(sha256(KEY)).digest(),
    salt: SALT,
    serverNonce: NONCE,
    requests: [
      { ...get, plaintext: join(), body: join() },
      { ...post, plaintext: join("é"), body: frameOf(post.requestKey, 1, "é", true) },
    ],
    replies: [
      { ...good, plaintext: join("ab") },
      { ...replyWith(404, "*\ncontent-type:text/plain", inPieces), plaintext: join("ab") },
      { ...replyWith(204, "0", () => join()), plaintext: join() },
    ],
    refusedReplies: [
      ...Object.entries(BROKEN_BODIES).map(([why, make]) => ({
        why,
        ...replyWith(200, make(SALT)[0], (key) => make(key)[1]),
      })),
      { why: "swapped: it answers another request", ...replyWith(200, "0", () => join(), NONCE) },
      { why: "its status was changed", ...good, status: 201 },
      { why: "a 200 that is not sealed", status: 200, header: null, body: join("ab") },
    ],
  };
}

async function handshake() {
  const pkS = bytesOfKey(SERVER.publicKey);
  const handshakes = [];
  for (const caller of [undefined, DEVICE]) {
    const [ephemeralSecret, randomness] = [counting(32, 3), counting(64, 4)];
    const pkE = Buffer.from(
      await kem.serializePublicKey((await kem.generateKeyPairDerand(ephemeralSecret)).publicKey),
    );
    const recipientPublicKey = await kem.deserializePublicKey(whole(pkS));
    const sender = await suite.createSenderContext({
      recipientPublicKey,
      info: info("server"),
      ekm: whole(randomness),
    });
    const head = join([1], sha256(pkS).subarray(0, 4));
    const keys = join(pkE, caller ? bytesOfKey(caller.publicKey) : []);
    const hello = join(
      head,
      Buffer.from(sender.enc),
      Buffer.from(await sender.seal(whole(keys), whole(head))),
    );
    const terms = { now: TIME, life: 3_600_000, since: TIME - 5000, ticket: TICKET };
    let draws = 5;
    const { callerKey: _, ...server } = await format.answerHello(
      SERVER,
      hello,
      terms,
      (length) => counting(length, draws++),
    );
    handshakes.push({
      caller: caller ?? null,
      client: {
        ephemeralSecret,
        pkE,
        randomness,
        enc1: Buffer.from(sender.enc),
        head,
        hello,
        header: token(join([1, 2], hello)),
      },
      server: { ...terms, ...server, header: token(server.welcome) },
      firstRequest: { salt: SALT, ...requestOf(server.key, 1, TICKET, "GET", "/", "0\n") },
      refusedWelcome: token(flipped(server.welcome, 0)),
    });
  }
  return {
    server: {
      ...SERVER,
      secretBytes: bytesOfKey(SERVER.secretKey),
      pkS,
      fingerprint: sha256(pkS).subarray(0, 20),
    },
    handshakes,
  };
}

function refusals() {
  const [clockKey, nonce] = [derive(KEY, join("clock\0", SALT), 32), counting(12)];
  const proofOf = (reason: number, window: number, key = clockKey, context = "veil refusal") => {
    const plaintext = format.proofText(reason, TIME + 60_000, window);
    return {
      now: TIME + 60_000,
      window,
      plaintext,
      header: token(blobOf(key, nonce, context, plaintext)),
    };
  };
  return {
    key: KEY,
    salt: SALT,
    clockKey,
    nonce,
    valid: [
      { reason: "stale", ...proofOf(1, 30_000) },
      { reason: "copy", ...proofOf(2, 30_000) },
      { reason: "stale", ...proofOf(1, 2 ** 53 - 1) },
    ],
    refused: [
      {
        why: "it is for another request",
        ...proofOf(1, 30_000, derive(KEY, join("clock\0", NONCE), 32)),
      },
      { why: "it has no context", ...proofOf(1, 30_000, clockKey, "") },
      { why: "its reason is unknown", ...proofOf(3, 30_000) },
    ],
  };
}

function sockets() {
  const keyOf = (sender: string) => derive(KEY, join(`socket ${sender}\0`, SALT, NONCE), 32);
  const nextOf = (key: Uint8Array) =>
    createHmac("sha256", key).update("veil socket 1 next\x01").digest();
  function frame(key: Uint8Array, number: number, type: number, payload: Uint8Array, padding = 0) {
    const plaintext = join(payload, [type], new Uint8Array(padding));
    return {
      key,
      number,
      type,
      payload,
      plaintext,
      frame: seal(key, nonceOf(number, false), join(), plaintext),
    };
  }
  const framesOf = (key: Uint8Array) => [
    frame(key, 0, 2, join('"é"'), 11),
    frame(key, 1, 4, uint64(0)),
    frame(key, 2, 5, join()),
    frame(nextOf(key), 0, 3, Uint8Array.of(1, 0), 13),
    frame(nextOf(key), 1, 6, join([3, 232], "bye")),
  ];
  const [client, server] = [framesOf(keyOf("client")), framesOf(keyOf("server"))];
  const own = (
    type: number,
    payload: Uint8Array,
  ) => [frame(keyOf("server"), 0, type, payload).frame];
  const head = "0\nveil-socket:15000 16";
  return {
    key: KEY,
    salt: SALT,
    serverNonce: NONCE,
    opening: requestOf(KEY, 0, join(CALLER), "GET", "/chat", "0\n\nupgrade:websocket"),
    answer: { head, header: format.replyOf(KEY, SALT, NONCE, 101, head).header },
    client,
    server,
    refusedByClient: [
      { why: "dropped", frames: [server[1]!.frame] },
      { why: "repeated", frames: [server[0]!.frame, server[0]!.frame] },
      { why: "reflected", frames: [client[0]!.frame] },
      { why: "a part that is too small", frames: own(1, join("a")) },
      { why: "an unknown type", frames: own(7, join()) },
      { why: "a heartbeat past what was sent", frames: own(4, uint64(1)) },
    ],
  };
}

/** All times are in ms. The answers are worked out by hand from "Sending again". */
function resending() {
  const proof = (
    reason: string,
    now: number,
    waited: number,
    maySendAgain: boolean,
    why: string,
    window = 30_000,
  ) => (
    { why, sentAt: TIME, reason, now: TIME + now, window, waited, maySendAgain }
  );
  const session = (since: number, waited: number, maySendAgain: boolean, why: string) => (
    { why, oldNow: TIME, since, newNow: TIME + 10_000, waited, maySendAgain }
  );
  return {
    afterProof: [
      proof("stale", 30_101, 100, true, "it had expired before it left"),
      proof("stale", 30_100, 100, false, "it was fresh as it left"),
      proof("stale", -45_000, 100, false, "it is from the future, and will be fresh"),
      proof("stale", 900_000, 60_000, true, "the refusal took two windows"),
      proof("stale", 900_000, 60_001, false, "the refusal took longer"),
      proof("stale", 900_000, 100, false, "it is an old copy", 2 ** 53 - 1),
      proof("copy", 900_000, 100, false, "it may have run"),
    ],
    afterUnknownSession: [
      session(TIME + 5000, 100, true, "the server was replaced before it left"),
      session(TIME + 9900, 100, false, "the server was replaced as it left"),
      session(TIME, 100, false, "it is the same server"),
      session(0, 100, false, "the server cannot tell"),
    ],
  };
}

export async function makeVectors(): Promise<Record<string, unknown>> {
  const paths = [...PATHS, "/a\\b", "/..", "/a/b/.."].map((sent) => ({
    sent,
    sealed: format.sealedPath(sent),
  }));
  const all = {
    blobs: blobs(),
    streams: streams(),
    channel: channel(),
    handshake: await handshake(),
    refusals: refusals(),
    sockets: sockets(),
    paths,
    resending: resending(),
  };
  return JSON.parse(JSON.stringify(all, function (name, value) {
    return this[name] instanceof Uint8Array ? Buffer.from(this[name]).toString("hex") : value;
  }));
}

if (import.meta.main) {
  for (const [name, value] of Object.entries(await makeVectors())) {
    await Deno.writeTextFile(
      new URL(`vectors/${name}.json`, import.meta.url),
      `${JSON.stringify(value, null, 2)}\n`,
    );
  }
}
