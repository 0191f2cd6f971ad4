// What the runner asks of a client, and how its server answers. README.md describes jobs and outcomes.

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { bytesOfKey } from "../support/reference_session.ts";
import { direction } from "../support/reference_socket.ts";
import * as format from "./format.ts";
import { blobOf, derive, frameOf, join, token } from "./format.ts";
import { BROKEN_BODIES, CALLER, counting, DEVICE, KEY, PATHS, SERVER, TICKET } from "./inputs.ts";
import { expect, Fault, type Opened, openRequest, sealedReply } from "./peer.ts";

export type Message = { text: string } | { bytes: string };

export interface Job {
  op: "call" | "socket";
  url: string;
  method: string;
  headers: Record<string, string>;
  body: string;
  key?: string;
  caller?: string;
  serverKey?: string;
  secretKey?: string;
  send?: Message[];
}

export interface Outcome {
  error?: string;
  skipped?: boolean;
  status?: number;
  headers?: Record<string, string>;
  body?: string;
  messages?: Message[];
  code?: number;
}

export interface Case {
  name: string;
  /** The heading in docs/format.md that has the rule. */
  section: string;
  /** Its `url` is a path. What is left out is a GET under the shared key. */
  job: Partial<Job>;
  /** `runs` has each request that has opened so far. Add to it. */
  serve(request: Request, runs: Opened[]): Promise<Response>;
  judge(outcome: Outcome, runs: Opened[]): void;
}

const base64 = (bytes: string | Uint8Array) => Buffer.from(bytes).toString("base64");
const POST = { method: "POST", body: base64("é") };
const LARGE = counting(200_000);

/** Opens each request, and gives it to `answer`. */
const answering = (
  answer: (opened: Opened, run: number) => Response = (opened) => sealedReply(opened),
): Case["serve"] =>
async (request, runs) => {
  const opened = await openRequest(request, request.headers.get("veil-channel"), KEY);
  expect(!runs.some(({ salt }) => salt.equals(opened.salt)), "a salt was used twice", "Keys");
  return answer(opened, runs.push(opened));
};

const succeeds = (
  check: (request: Opened) => unknown = () => true,
  body: string | Uint8Array = "ok",
  status = 200,
): Case["judge"] =>
(outcome, runs) => {
  expect(outcome.error === undefined, `the client failed: ${outcome.error}`);
  expect(runs.length === 1, `the request ran ${runs.length} times`);
  expect(check(runs[0]!), "the request is not the one that the job asked for");
  expect(
    outcome.status === status && outcome.body === base64(body),
    "the client gave another status or body than was sent",
  );
};

const fails: Case["judge"] = (outcome, runs) => {
  expect(runs.length > 0, `no request came: ${outcome.error}`);
  expect(outcome.error !== undefined, "the client took it for an authentic reply");
};

const failsOnce: Case["judge"] = (outcome, runs) => {
  expect(runs.length <= 1, `the POST was sent ${runs.length} times`);
  fails(outcome, runs);
};

function call(
  name: string,
  section: string,
  job: Case["job"],
  judge: Case["judge"],
  answer?: Parameters<typeof answering>[0],
): Case {
  return { name, section, job, judge, serve: answering(answer) };
}

const CALLS = [
  call(
    "a GET with no query and no caller",
    "Heads",
    { caller: undefined },
    succeeds(({ query, caller, time }) =>
      query === "" && caller.length === 0 && Math.abs(time - Date.now()) < 30_000
    ),
  ),
  call(
    "a query, a header and a caller",
    "Heads",
    { url: "/a?q=%C3%A9&r", headers: { "X-Name": "a: b" } },
    succeeds(({ query, headers, caller }) =>
      query === "q=%C3%A9&r" && headers["x-name"] === "a: b" && `${caller}` === CALLER
    ),
  ),
  call("a small body", "Frames", POST, succeeds(({ body }) => `${body}` === "é")),
  call(
    "a body of many frames",
    "Frames",
    { method: "PUT", body: base64(LARGE) },
    succeeds(({ body }) => body.equals(LARGE)),
  ),
  call(
    "a reply of unknown length, cut anywhere",
    "Frames",
    {},
    succeeds(undefined, LARGE.subarray(0, 65_537)),
    (opened) =>
      sealedReply(opened, 200, "*", (key) =>
        join(
          frameOf(key, 1, LARGE.subarray(0, 1), false),
          frameOf(key, 2, LARGE.subarray(1, 65_537), false),
          frameOf(key, 3, "", true),
        )),
  ),
  call("a sealed failure, with a header", "Heads", {}, (outcome, runs) => {
    succeeds(undefined, "", 404)(outcome, runs);
    expect(outcome.headers?.["x-name"] === "a: b", "the reply's sealed header is missing");
  }, (opened) => sealedReply(opened, 404, "0\nx-name:a: b", () => join())),
  call(
    "a compressed reply, if the client asks for one",
    "Compression",
    {},
    succeeds(),
    (opened) =>
      opened.headers["veil-inflates"] === "gzip"
        ? sealedReply(
          opened,
          200,
          "*\nveil-compressed:2",
          (key) => frameOf(key, 1, gzipSync("ok"), true),
        )
        : sealedReply(opened),
  ),
  // A client may escape more than it must, so the paths are compared with their escapes undone.
  ...PATHS.map((url) =>
    call(
      `the path ${url}`,
      "Paths",
      { url },
      succeeds(({ path }) => unescape(path) === unescape(format.sealedPath(url))),
    )
  ),
];

const FORGERIES = [
  ...Object.entries(BROKEN_BODIES).map(([how, make]) =>
    call(
      `a reply that is ${how}`,
      "Frames",
      {},
      fails,
      (opened) => sealedReply(opened, 200, make(opened.salt)[0], (key) => make(key)[1]),
    )
  ),
  call(
    "a reply to another request",
    "Heads",
    {},
    fails,
    () => sealedReply({ key: KEY, salt: randomBytes(32) }),
  ),
  call("a reply whose status was changed", "Heads", {}, fails, (opened) => {
    const { body, headers } = sealedReply(opened, 404);
    return new Response(body, { headers });
  }),
  call("a 200 that is not sealed", "What a client accepts", {}, fails, () => new Response("ok")),
  call(
    "a redirect that is not sealed",
    "What a client accepts",
    POST,
    failsOnce,
    () => new Response(null, { status: 307, headers: { location: "/" } }),
  ),
];

/** Refuses the first attempt with a proof. `ahead` is how far the server's clock is ahead of the request's. */
const proving =
  (reason: number, ahead: number, window = 30_000, salt?: Uint8Array) =>
  (opened: Opened, run: number) => {
    if (run > 1) return sealedReply(opened);
    const key = derive(KEY, join("clock\0", salt ?? opened.salt), 32);
    const proof = blobOf(
      key,
      randomBytes(12),
      "veil refusal",
      format.proofText(reason, opened.time + ahead, window),
    );
    return new Response(null, { status: 403, headers: { "veil-refusal": token(proof) } });
  };

const RESENDS = [
  ...[403, 502].map((status) =>
    call(
      `a POST after a bare ${status}`,
      "Sending again",
      POST,
      failsOnce,
      () => new Response(null, { status }),
    )
  ),
  call("a POST that was a copy", "Sending again", POST, failsOnce, proving(2, 0)),
  call("a POST from the future", "Sending again", POST, failsOnce, proving(1, -45_000)),
  call("a POST that expired on the way", "Sending again", POST, failsOnce, proving(1, 30_000)),
  call(
    "a POST that was an old copy",
    "Sending again",
    POST,
    failsOnce,
    proving(1, 900_000, 2 ** 53 - 1),
  ),
  call(
    "a POST with another request's proof",
    "Refusals",
    POST,
    failsOnce,
    proving(1, 900_000, 30_000, counting(32)),
  ),
  call("a POST that had expired may be sent again", "Sending again", POST, (outcome, runs) => {
    if (runs.length < 2) return fails(outcome, runs);
    expect(runs.length === 2 && outcome.status === 200, "the second attempt did not end the call");
    expect(
      Math.abs(runs[1]!.time - runs[0]!.time - 900_000) < 30_000,
      "the second attempt does not have the server's time",
    );
  }, proving(1, 900_000)),
];

function session(
  name: string,
  job: Case["job"],
  judge: Case["judge"],
  trouble?: "altered" | "unknown",
): Case {
  let key: Uint8Array = join();
  return {
    name,
    section: trouble === "unknown" ? "Sending again" : "Sessions",
    job: { key: undefined, caller: undefined, serverKey: SERVER.publicKey, ...job },
    judge,
    async serve(request, runs) {
      const header = request.headers.get("veil-channel");
      const bytes = Buffer.from(header ?? "", "base64url");
      if (bytes[1] !== 2) {
        expect(trouble !== "altered", "the client went on after a welcome that was altered");
        runs.push(await openRequest(request, header, key));
        expect(
          runs.at(-1)!.caller.equals(TICKET),
          "the ticket was changed; it is bytes, and not text",
        );
        const unknown = new Response(null, {
          status: 403,
          headers: { "veil-session": "unknown-session" },
        });
        return trouble === "unknown" ? unknown : sealedReply(runs.at(-1)!);
      }
      const terms = { now: Date.now(), life: 3_600_000, since: 0, ticket: TICKET };
      const made = await format.answerHello(SERVER, bytes.subarray(2), terms, randomBytes).catch(
        () => {
          throw new Fault("the hello does not open; compare vectors/handshake.json");
        },
      );
      const expected = job.secretKey ? bytesOfKey(DEVICE.publicKey) : join();
      expect(
        made.callerKey.equals(expected),
        "the hello has another public key than the caller's; a secret key is the KEM's own, and no input to DeriveKeyPair",
      );
      key = made.key;
      if (trouble === "altered") made.welcome[0]! ^= 1;
      return new Response(null, { status: 204, headers: { "veil-session": token(made.welcome) } });
    },
  };
}

const SESSIONS = [
  session("a visitor's session", POST, succeeds()),
  session("a caller's session", { secretKey: DEVICE.secretKey }, succeeds()),
  session(
    "a welcome that was altered",
    {},
    ({ error }) => expect(error !== undefined, "the client reported a success"),
    "altered",
  ),
  session("a POST after unknown-session", POST, failsOnce, "unknown"),
];

/** `script` gives the frames that answer the client's first message. `heard` is that message's frame. */
function socket(
  name: string,
  expected: Message[] | undefined,
  script: (out: ReturnType<typeof direction>, heard: Uint8Array) => Uint8Array[],
): Case {
  let fault: string | undefined;
  return {
    name,
    section: "A socket's frames",
    job: { op: "socket", url: "/chat?q=1", send: [{ text: "é" }] },
    async serve(request, runs) {
      const [protocol, header = null] =
        request.headers.get("sec-websocket-protocol")?.split(/, */) ?? [];
      expect(
        protocol === "veil.socket.1",
        "the first subprotocol is not veil.socket.1",
        "Opening a socket",
      );
      const opened = await openRequest(request, header, KEY);
      expect(
        opened.headers.upgrade === "websocket" && opened.query === "q=1",
        "the head lacks upgrade:websocket or the query",
        "Opening a socket",
      );
      runs.push(opened);
      const nonce = randomBytes(32);
      const [up, down] = ["client", "server"].map((sender) =>
        direction(derive(KEY, join(`socket ${sender}\0`, opened.salt, nonce), 32))
      );
      const { socket, response } = Deno.upgradeWebSocket(request);
      response.headers.set("sec-websocket-protocol", protocol);
      socket.binaryType = "arraybuffer";
      socket.onopen = () =>
        socket.send(format.replyOf(KEY, opened.salt, nonce, 101, "0\nveil-socket:15000 64").header);
      fault = "the client's message did not come";
      socket.onmessage = ({ data }) => {
        try {
          const frame = new Uint8Array(data);
          const { type, payload } = up!.open(frame);
          if (type! > 3) return;
          fault = type === 2 && `${payload}` === "é" && frame.length === 80
            ? undefined
            : "the client's message has the wrong type, text or padding";
          for (const one of script(down!, frame)) socket.send(one);
        } catch {
          fault = "a frame of the client's does not open; compare vectors/sockets.json";
        }
        setTimeout(() => socket.close(1000), 200);
      };
      return response;
    },
    judge(outcome, runs) {
      expect(fault === undefined, fault!);
      if (expected === undefined) return fails(outcome, runs);
      expect(outcome.error === undefined, `the client failed: ${outcome.error}`);
      const texts = (messages: Message[] = []) => JSON.stringify(messages);
      expect(
        texts(outcome.messages) === texts(expected) && outcome.code === 1000,
        "the client gave other messages, or another code",
      );
    },
  };
}

const CLOSE = Uint8Array.of(3, 232);
const SOCKETS = [
  socket("messages in parts, a heartbeat and a new key", [{
    bytes: base64(LARGE.subarray(0, 20_001)),
  }, { text: "é" }], (out) => [
    out.seal(1, LARGE.subarray(0, 20_000)),
    out.seal(4, format.uint64(0)),
    out.seal(3, LARGE.subarray(20_000, 20_001)),
    out.seal(5, join()),
    (out.changeKey(), out.seal(2, join("é"))),
    out.seal(6, CLOSE),
  ]),
  socket("a socket that closes with no sealed close", undefined, (out) => [out.seal(2, join("a"))]),
  socket(
    "a socket that loses a frame",
    undefined,
    (out) => [out.seal(2, join("a")), out.seal(6, CLOSE)].slice(1),
  ),
  socket(
    "a socket that repeats a frame",
    undefined,
    (out) => [...Array(2).fill(out.seal(2, join("a"))), out.seal(6, CLOSE)],
  ),
  socket("a socket that reflects a frame", undefined, (out, heard) => [heard, out.seal(6, CLOSE)]),
];

export const CASES: Case[] = [...CALLS, ...FORGERIES, ...RESENDS, ...SESSIONS, ...SOCKETS];
