// Against a second implementation, which can also write what ours never would.

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as fc from "fast-check";
import {
  callerKey,
  ClientError,
  reply,
  sealedChannel,
  sealedFetch,
  ServerMechanism,
} from "../../../mod.ts";
import { BrokenFrames, FrameReader } from "../../../veil/channel/frames.ts";
import { openFrames } from "../../../veil/framed_streams.ts";
import { bytesOf, KEY, pattern, textOf } from "../../support/data.ts";
import { damaged, fuzz, orRefusal } from "../../support/fuzz.ts";
import { ask, direct, serverWith } from "../../support/http.ts";
import * as reference from "../../support/reference_channel.ts";

function setUp() {
  const [claimed, got] = [[] as string[], [] as string[]];
  const store = { claim: (id: string) => !claimed.includes(id) && claimed.push(id) > 0 };
  const routes = (["post", "put"] as const).map((method) =>
    ServerMechanism[method]("/:name").onconnect(async ({ request }) => {
      try {
        for await (const chunk of request.body ?? []) got.push(textOf(chunk));
      } catch {
        // A careless handler.
      }
      return reply.text(got.join(""));
    })
  );
  const server = serverWith(routes, { replay: { store } });
  server.use(sealedChannel(() => KEY));
  const post = (
    headers: HeadersInit,
    body: Uint8Array<ArrayBuffer>,
    path = "/a",
    method = "POST",
  ) => ask(server, path, { method, headers, body });
  return { server, claimed, got, post };
}

const request = (head: string, options = {}) =>
  reference.request(KEY, "POST /a", head, { caller: "é", ...options });

/** Each byte flipped, each shorter start, and one byte more. */
const spoiled = (bytes: Uint8Array<ArrayBuffer>) => [
  ...Array.from(
    bytes,
    (byte, at) => [bytes.with(at, byte ^ 1), bytes.with(at, byte ^ 0x80), bytes.slice(0, at)],
  ).flat(),
  Uint8Array.of(...bytes, 0),
];
const spoiledHeaders = (header: string) =>
  spoiled(Uint8Array.fromBase64(header, { alphabet: "base64url" }))
    .map((bytes) => bytes.toBase64({ alphabet: "base64url", omitPadding: true }));

const REARRANGED = [[1, 2], [0, 2], [0, 1], [0, 0, 1, 2], [0, 1, 1, 2], [1, 0, 2], [0, 2, 1], [
  0,
  1,
  2,
  2,
], []];

Deno.test("the second implementation talks to ours, both ways", async () => {
  const { post, claimed } = setUp();
  const sent = request("5\nq=1\nx-a:b");
  const answer = await sent.read(
    await post(sent.headers, reference.joined(sent.frames("he", "llo"))),
  );
  assertEquals(answer, { head: "5\ncontent-type:text/plain;charset=UTF-8", body: "hello" });
  assertEquals(claimed, [sent.id]);
  const stale = request("0\n", { time: 5 });
  assert(Math.abs(stale.serverTime(await post(stale.headers, pattern(0))) - Date.now()) < 60_000);

  async function fetch(request: Request) {
    const { caller, head, body, reply } = await reference.receive(KEY, request);
    return reply(201, "*\ncontent-type:text/plain", [caller, head, body, ""]);
  }
  const client = direct({ fetch }).sealedChannel(KEY, { caller: "é" }).build();
  assertEquals(
    await client.put("/a").query({ q: 1 }).json(7).send(),
    "é1\nq=1\ncontent-type:application/json\nveil-inflates:gzip7",
  );
  assertEquals(callerKey(KEY, "泵"), reference.callerKey(KEY, "泵"));
});

Deno.test("no changed request reaches a handler or the replay store", async () => {
  const { post, claimed, got } = setUp();
  const { headers, frames } = request("5\nq=1");
  const body = reference.joined(frames("hello"));
  const answers = [
    ...spoiledHeaders(headers["veil-channel"]).map((header) =>
      post({ "veil-channel": header }, body)
    ),
    ...spoiled(body).flatMap((
      bytes,
    ) => [post(headers, bytes), post({ ...headers, "content-length": `${bytes.length}` }, bytes)]),
    post(headers, body, "/b"),
    post(headers, body, "/a", "PUT"),
    post(request("5\nq=1").headers, body),
    post(request("5\n", { caller: Uint8Array.of(0xff) }).headers, body),
  ];
  assertEquals(new Set((await Promise.all(answers)).map(({ status }) => status)), new Set([403]));
  assertEquals([claimed, got], [[], []]);
  assertEquals([(await post(headers, body)).status, (await post(headers, body)).status], [
    200,
    403,
  ]);
});

Deno.test("dropped, repeated and reordered frames are a 403, whatever the handler says", async () => {
  for (const head of ["*\n", "3\n"]) {
    for (const order of REARRANGED) {
      const { post, got } = setUp();
      const { headers, frames } = request(head);
      const all = frames("a", "b", "c");
      assertEquals(
        (await post(headers, reference.joined(order.map((at) => all[at]!)))).status,
        403,
      );
      assert("ab".startsWith(got.join("")));
    }
  }
});

Deno.test("a key's holder cannot break the format's rules either", async () => {
  const { post, server } = setUp();
  for (
    const [head, ...pieces] of [["4\n", "hello"], ["6\n", "hello"], ["*\n", "", "a"], [
      "*\n",
      "x".repeat(65537),
    ]]
  ) {
    const { headers, frames } = request(head!);
    assertEquals((await post(headers, reference.joined(frames(...pieces)))).status, 403);
  }
  for (
    const head of [
      "",
      "0",
      "01\n",
      "0\na b",
      "0\n#",
      "0\n\nA:b",
      "0\n\na",
      "0\n\na:\r",
      "0\n\na:1\na:2",
    ]
  ) {
    const sent = request(head);
    assert((await sent.read(await post(sent.headers, pattern(0)))).body.includes("malformed"));
  }
  assertEquals(server.errors, []);
});

Deno.test("one request gets a reply under a new key from each of two servers", async () => {
  const sent = request("1\n");
  const answers = [setUp(), setUp()].map(({ post }) => post(sent.headers, sent.frames("a")[0]!));
  const [one, two] = await Promise.all(
    answers.map(async (answer) => (await (await answer).bytes()).toHex()),
  );
  assert(one !== two && one!.length === two!.length);
});

Deno.test("no changed reply is taken for a success, or for authentic", async () => {
  type Parts = { status: number; header: string; body: Uint8Array<ArrayBuffer> };
  let earlier: Parts | undefined;
  async function refused(change: (parts: Parts) => Partial<Parts> | undefined, order = [0, 1, 2]) {
    async function fetch(request: Request) {
      const good = (await reference.receive(KEY, request)).reply(
        200,
        "*",
        ["a", "b", "c"],
        (all) => order.map((at) => all[at]!),
      );
      const parts = {
        status: 200,
        header: good.headers.get("veil-channel")!,
        body: await good.bytes(),
      };
      const { status, header, body } = { ...parts, ...change(parts) };
      earlier = parts;
      return new Response(status === 204 ? null : body, {
        status,
        headers: header ? { "veil-channel": header } : {},
      });
    }
    const call = direct({ fetch }).sealedChannel(KEY).build().get("/");
    const ways = [
      () => call.send(),
      async () => await Array.fromAsync(await call.stream()),
      async () =>
        await (await sealedFetch(KEY, { fetch })("http://localhost/")).body!.pipeTo(
          new WritableStream(),
        ),
    ];
    for (const way of ways) assertEquals((await assertRejects(way, ClientError)).authentic, false);
  }
  for (const status of [201, 204, 404]) await refused(() => ({ status }));
  await refused(() => earlier);
  await refused(() => ({ body: earlier!.body }));
  for (const at of spoiledHeaders(earlier!.header).keys()) {
    await refused(({ header }) => ({ header: spoiledHeaders(header)[at] }));
  }
  for (const at of spoiled(earlier!.body).keys()) {
    await refused(({ body }) => ({ body: spoiled(body)[at] }));
  }
  for (const order of REARRANGED) await refused(() => ({}), order);
});

Deno.test("the frame reader gives the body or its own error, however the bytes are split", async () => {
  const key = pattern(32);
  const pieces = ["first", "é".repeat(40), "3", "last"];
  const good = reference.joined(reference.framesOf(key, pieces));
  const inputs = fc.oneof(damaged(fc.constant(good)), fc.uint8Array({ size: "medium" }));
  await fuzz(
    fc.tuple(inputs, fc.integer({ min: 1, max: 60 }), fc.boolean()),
    async ([bytes, step, isSized]) => {
      const length = isSized ? bytesOf(pieces.join("")).length : undefined;
      const expected = bytes.toHex() === good.toHex() ? pieces.join("") : undefined;
      assertEquals(
        orRefusal(() => textOf(new FrameReader(key, length).readWhole(bytes)), BrokenFrames),
        expected,
      );
      let [at, text] = [0, "" as string | undefined];
      const next = openFrames(
        new FrameReader(key, length),
        () => Promise.resolve(at < bytes.length ? bytes.slice(at, at += step) : undefined),
      );
      try {
        for (let piece; (piece = await next());) {
          assert(pieces.join("").startsWith(text += textOf(piece)));
        }
      } catch (error) {
        if (!(error instanceof BrokenFrames)) {
          throw error;
        }
        text = undefined;
      }
      assertEquals(text, expected);
    },
  );
});
