import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { z } from "zod";
import { EventParser } from "../../../client/streams/event_parser.ts";
import { ClientError, HttpError, reply, sealedChannel, ServerMechanism } from "../../../mod.ts";
import { setUp, testBothWays } from "../../support/both_ways.ts";
import { systemTest } from "../../support/needs.ts";
import { delay, until } from "../../support/clock.ts";
import { bytesOf, KEY, textOf } from "../../support/data.ts";
import { fuzz, orRefusal, soup } from "../../support/fuzz.ts";
import { direct, isFree, serverWith } from "../../support/http.ts";
import { startRelay } from "../../support/relay.ts";

const feedOf = (...args: Parameters<typeof reply.events>) =>
  ServerMechanism.get("/").onconnect(() => reply.events(...args));
const aborted = (signal: AbortSignal) =>
  new Promise((resolve) => signal.addEventListener("abort", resolve));

/** Counts on from Last-Event-ID. */
const counting = (last: number, padding = "") =>
  ServerMechanism.get("/").onconnect(({ request }) =>
    reply.events(async function* () {
      for (let n = Number(request.headers.get("last-event-id")) + 1; n <= last; n++) {
        await delay(2);
        yield { n, padding };
      }
    }, { id: ({ n }) => n })
  );
const upTo = (last: number) => Array.from({ length: last }, (_, at) => at + 1);

testBothWays("any text survives, and a schema checks each event", async ({ serve }) => {
  const values = [
    "a\nb\r\nc\r\n\n",
    "data: x",
    "\uD800\u2028\0",
    "",
    "泵🚰".repeat(30_000),
    null,
    0,
    { end: true },
  ];
  await using it = serve(feedOf(() => ReadableStream.from(values)));
  assertEquals(await Array.fromAsync(it.client.get("/").events()), values);
  await assertRejects(
    () => Array.fromAsync(it.client.get("/").events(z.string())),
    ClientError,
    "schema",
  );
  const small = it.builder.replyLimit(1000).retry(3).build();
  await assertRejects(
    () => Array.fromAsync(small.get("/").events()),
    ClientError,
    "replyLimit of 1000",
  );
});

testBothWays(
  "a quiet feed outlasts the timeout; when the client leaves, the producer ends",
  async ({ serve }) => {
    let ends = 0;
    await using it = serve(feedOf(async function* (signal) {
      try {
        yield 1;
        await delay(900);
        yield 2;
        await aborted(signal);
        signal.throwIfAborted();
      } finally {
        ends++;
      }
    }, { keepAlive: 400 }));
    for await (const n of it.client.get("/").timeout(300).events()) if (n === 2) break;
    await until(() => ends === 1);
    let text = "";
    for await (
      const chunk of await it.client.get("/").stream()
    ) if ((text += textOf(chunk)).includes("data:2")) break;
    assertMatch(text, /data:1\n\n(:\n\n)+data:2/);
    await until(() => ends === 2);
    assertEquals(it.server.errors, []);
  },
);

testBothWays(
  "a reader that stops holds the producer back, but not the server's stop",
  async ({ serve }) => {
    let [made, hasEnded] = [0, false];
    await using it = serve(feedOf(async function* () {
      try {
        while (++made < 10_000) yield "x".repeat(100_000);
      } finally {
        hasEnded = true;
      }
    }));
    const events = it.client.get("/").events();
    await events.next();
    for (let before = 0; before !== made; await delay(200)) before = made;
    assert(made < 1000, `${made}`);
    await it.running.stop({ timeout: Infinity });
    assert(hasEnded);
    await assertRejects(() => Array.fromAsync(events), ClientError);
  },
);

testBothWays(
  "a producer's failure reveals nothing, is not retried, and goes to onError",
  async ({ serve, isSealed }) => {
    await using it = serve(feedOf(async function* () {
      yield 1;
      throw new Error("secret");
    }));
    const events = it.client.get("/").retry(2).events();
    assertEquals((await events.next()).value, 1);
    const error = await assertRejects(() => events.next(), ClientError, "failed at the server");
    assertEquals([error.authentic, Deno.inspect(error).includes("secret")], [isSealed, false]);
    assertEquals(it.server.errors.map(({ message }) => message), ["secret"]);
  },
);

testBothWays(
  "a stop is no clean end; with retries, a restart loses and repeats no event",
  async ({ serve }) => {
    let it = serve(counting(60));
    const { port } = it.running.addr;
    const bare = assertRejects(
      () => Array.fromAsync(it.client.get("/").events()),
      ClientError,
      "stopped",
    );
    const seen = [];
    for await (const { n } of it.client.get("/").retry(3).events<{ n: number }>()) {
      if (seen.push(n) % 20 !== 10) continue;
      await it.running.stop({ timeout: Infinity });
      await until(() => isFree(port));
      it = serve(counting(60), {}, port);
    }
    await Promise.all([bare, it.running.stop()]);
    assertEquals(seen, upTo(60));
  },
);

testBothWays(
  "a cut is no clean end; with retries, it loses and repeats no event",
  async ({ serve, builderAt }) => {
    await using it = serve(counting(30, "x".repeat(100)));
    await using relay = startRelay(it.running.addr.port);
    relay.cutAfter.down = 1800;
    const call = builderAt(relay.port).build().get("/");
    await assertRejects(() => Array.fromAsync(call.events()), ClientError);
    assertEquals(
      await Array.fromAsync(call.retry(1).events<{ n: number }>(), ({ n }) => n),
      upTo(30),
    );
  },
);

Deno.test("what cannot be written fails the feed, and names its cause to the operator", async () => {
  for (
    const [value, id, words] of [[new Map(), "1", /Map/], [1, "é", /ASCII/], [1, "a\nb", /ASCII/], [
      undefined,
      "1",
      /undefined/,
    ]] as const
  ) {
    const server = serverWith(feedOf(() => ReadableStream.from([value]), { id: () => id }));
    await assertRejects(
      () => Array.fromAsync(direct(server).build().get("/").events()),
      ClientError,
      "failed",
    );
    assertMatch(server.errors[0]!.message, words);
  }
  assertThrows(() => reply.events([1] as never), TypeError, "async iterable");
});

Deno.test("another server's feed is read, and a reply that is no feed is refused", async () => {
  const read = (text: string, type = "text/event-stream") =>
    Array.fromAsync(
      direct({ fetch: () => new Response(text, { headers: { "content-type": type } }) }).build()
        .get("/").events(),
    );
  assertEquals(
    await read("\uFEFFdata: [1,\r\ndata: 2]\r\n\r\n: hi\revent: end\rdata:3\r\rdata: 4"),
    [[1, 2], 3],
  );
  await assertRejects(() => read("data: {\n\n"), ClientError, "not valid JSON");
  await assertRejects(() => read("[]", "application/json"), ClientError, "not a feed");
});

Deno.test("the parser reads the same events however the bytes are split", () =>
  fuzz(
    fc.tuple(
      soup("data:", "id: ", "event", ":", "\n", "\r", "\r\n", "\n\n", "é"),
      fc.integer({ min: 1, max: 9 }),
    ),
    ([text, step]) => {
      const bytes = bytesOf(text);
      const read = (step: number) =>
        orRefusal(() => {
          const [parser, items] = [new EventParser(40), [] as unknown[]];
          for (let at = 0; at < bytes.length; at += step) {
            items.push(...parser.read(bytes.subarray(at, at + step)));
          }
          return items;
        }, SyntaxError);
      assertEquals(read(step), read(Infinity));
    },
  ));

systemTest("a stop also ends a feed whose route has a sealed query", async () => {
  const route = ServerMechanism.get("/").encryptedQuery(KEY).onconnect((value) =>
    reply.events(async function* (signal) {
      yield value;
      await aborted(signal);
    })
  );
  await using it = setUp(true).serve(route);
  const events = it.client.get("/").encryptedQuery(7, KEY).events();
  assertEquals((await events.next()).value, 7);
  await it.running.stop({ timeout: 5000 });
  await assertRejects(() => events.next(), ClientError, "stopped");
});

testBothWays(
  "a feed that is made during a stop is no clean end, and gives no value",
  async ({ serve }) => {
    let stopped: Promise<void> | undefined;
    await using it = serve(
      ServerMechanism.get("/").onconnect((): Response => {
        stopped = it.running.stop();
        return reply.events(ReadableStream.from([1]));
      }),
    );
    await assertRejects(() => it.client.get("/").events().next(), ClientError, "stopped");
    await stopped;
  },
);

Deno.test("a sealed feed shows proxies that it is a feed", async () => {
  const server = serverWith(feedOf(async function* () {
    yield (await delay(20), 1);
  })).use(sealedChannel(KEY));
  let type;
  const client = direct({
    async fetch(request) {
      const response = await server.fetch(request);
      type = response.headers.get("content-type");
      return response;
    },
  }).sealedChannel(KEY).build();
  assertEquals([await Array.fromAsync(client.get("/").events()), type], [[1], "text/event-stream"]);
});

testBothWays(
  "an HttpError from the producer keeps its status and message",
  async ({ serve, isSealed }) => {
    await using it = serve(feedOf(async function* () {
      yield 1;
      throw new HttpError(410, "Gone é");
    }));
    const error = await assertRejects(
      () => Array.fromAsync(it.client.get("/").retry(2).events()),
      ClientError,
    );
    assertEquals([error.status, Object(error.body).detail, error.message.includes("é")], [
      410,
      "Gone é",
      !isSealed,
    ]);
    assertEquals(it.server.errors, []);
  },
);
