import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { z } from "zod";
import * as zero from "../../../mod.ts";
import {
  callerKey,
  ClientError,
  reply,
  sealedChannel,
  sealedFetch,
  ServerMechanism,
} from "../../../mod.ts";
import { setUp } from "../../support/both_ways.ts";
import { fixClock } from "../../support/clock.ts";
import { KEY, pattern, textOf } from "../../support/data.ts";
import { ask, builderFor, direct, outcome, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { startProxy } from "../../support/proxy.ts";

const { serve } = setUp(true);
const who = ServerMechanism.get("/who").expects<{ caller: string }>()
  .onconnect(({ provided }) => reply.json(provided.caller));
const clientOf = (
  server: Parameters<typeof direct>[0],
  key: zero.SerializationKey = KEY,
  caller?: string,
) => direct(server).sealedChannel(key, { caller }).build();
const failureOf = (call: Promise<unknown>) => assertRejects(() => call, ClientError);

systemTest("queries, headers, bodies and failures are hidden both ways", async () => {
  await using it = serve([
    ServerMechanism.post("/echo/:id").json().query().onconnect((body, query, { request }) =>
      reply.json([body, query, request.headers.get("x-a"), new URL(request.url).search], {
        headers: { "x-b": "secret é" },
      })
    ),
    ServerMechanism.get("/refuse").onconnect(() => {
      throw new zero.HttpError(409, "secret");
    }),
    ServerMechanism.get("/throw").onconnect(() => {
      throw new Error("secret");
    }),
    ServerMechanism.get("/move").onconnect(() => Response.redirect("http://localhost/secret", 307)),
    ServerMechanism.get("/stream").onconnect(() => new Response(new Blob(["secret"]).stream())),
  ]);
  await using proxy = startProxy(it.running);
  const client = builderFor(proxy).sealedChannel(KEY).build();
  const response = await client.post("/echo/:id").params({ id: "é/1" }).json("secret ✓")
    .query({ q: "secret ✓" }).headers({ "x-a": "secret é" }).response();
  assertEquals(response.headers.get("x-b"), "secret é");
  assertEquals(await response.json(), [
    "secret ✓",
    { q: "secret ✓" },
    "secret é",
    "?q=secret%20%E2%9C%93",
  ]);
  assertEquals(await client.get("/stream").send(), new TextEncoder().encode("secret"));
  for (
    const [path, status] of [["/refuse", 409], ["/throw", 500], ["/move", 307], [
      "/none",
      404,
    ]] as const
  ) {
    const error = await failureOf(client.get(path).send());
    assertEquals([error.kind, error.status, error.authentic], ["status", status, true]);
    assert(!Deno.inspect(error).includes("secret"));
    if (status === 409) assertEquals(Object(error.body).detail, "secret");
  }
  assertEquals(proxy.log.length, 6);
  for (const { sent, answered } of proxy.log) {
    const wire = [sent, answered].map(({ headers, body }) =>
      [...headers] + textOf(body ?? pattern(0))
    );
    assert(!/secret|json|location/.test(sent.target + wire), `${wire}`);
    assertEquals(answered.headers.get("cache-control"), "no-store");
  }
});

systemTest(
  "a body of any known size keeps a Content-Length, and HEAD tells the real one",
  async () => {
    await using it = serve([
      ServerMechanism.put("/").onconnect(async ({ request }) => {
        const stated = request.headers.get("content-length")!;
        return new Response(await request.bytes(), {
          headers: { "x-stated": stated, "content-length": stated },
        });
      }),
      ServerMechanism.get("/").onconnect(() => reply.text("hello")),
      ServerMechanism.delete("/").onconnect(() => reply.status(204)),
    ]);
    for (const size of [1, 16_364, 16_365, 32_767, 32_768, 32_769, 131_072, 1_000_000]) {
      const lengths: unknown[] = [];
      const send = sealedFetch(KEY, {
        fetch: (request) =>
          fetch(request).then((
            outer,
          ) => (lengths.push(outer.headers.get("content-length")), outer)),
      });
      const url = `http://127.0.0.1:${it.running.addr.port}/`;
      const response = await send(url, { method: "PUT", body: new Blob([pattern(size)]) });
      assertEquals([response.headers.get("x-stated"), response.url], [`${size}`, url]);
      assertEquals((await response.bytes()).toHex(), pattern(size).toHex());
      assertEquals(lengths, [`${size + 20 * Math.ceil(size / 32768)}`]);
    }
    assertEquals((await it.client.head("/").response()).headers.get("content-length"), "5");
    assertEquals(await it.client.delete("/").send(), undefined);
  },
);

Deno.test("each caller has its own key, which can be rotated and revoked", async () => {
  const keys = new Map<string, zero.SerializationKey>([["a", "key a"], ["b", ["new b", "old b"]], [
    "none",
    [],
  ]]);
  const server = serverWith(who).use(sealedChannel((caller) => Promise.resolve(keys.get(caller))));
  const call = (key: string, caller?: string) => clientOf(server, key, caller).get("/who").send();
  assertEquals([await call("key a", "a"), await call("new b", "b"), await call("old b", "b")], [
    "a",
    "b",
    "b",
  ]);
  keys.delete("a");
  for (
    const [key, caller] of [["new b", "c"], ["key a", "a"], ["key a", "none"], ["key a"], [
      "key a",
      "b",
    ]]
  ) {
    const error = await failureOf(call(key!, caller));
    assertEquals([error.status, error.authentic], [403, false]);
  }
  assertEquals(Object(server).refusals, [...Array(4).fill("unknown-caller"), "cipher"]);
});

Deno.test("a raw key that is overwritten in place stops working", async () => {
  const key = pattern(32);
  const server = serverWith(who).use(sealedChannel(() => key));
  const client = clientOf(server, key, "a");
  assertEquals(await client.get("/who").send(), "a");
  key.fill(1);
  assertEquals((await failureOf(client.get("/who").send())).status, 403);
});

Deno.test("an unknown caller gets the same reply as a wrong key, and a failed lookup a 503", async () => {
  const table: Record<string, string> = { a: "other" };
  const lookup = (caller: string) =>
    caller === "down" ? Promise.reject(new Error("no database")) : table[caller];
  const server = serverWith(who).use(sealedChannel(lookup));
  const seen = new Set<string>();
  const spy = async (request: Request) => {
    const response = await server.fetch(request);
    seen.add(
      JSON.stringify([response.status, [...response.headers], await response.clone().text()]),
    );
    return response;
  };
  for (const caller of ["a", "b", "constructor", "__proto__"]) {
    await failureOf(clientOf({ fetch: spy }, KEY, caller).get("/who").send());
  }
  await spy(new Request("http://localhost/who"));
  assertEquals(seen.size, 1);
  assertEquals((await failureOf(clientOf(server, KEY, "down").get("/who").send())).status, 503);
  assertEquals(Object(server).errors[0].message, "no database");
});

Deno.test("caller names are any text up to 255 bytes, and stay text", async () => {
  const details: string[] = [];
  const server = serverWith(who, { onRefused: (_, __, detail) => details.push(detail) })
    .use(sealedChannel((caller) => callerKey(["new", "old"], caller)));
  for (
    const name of ["Zoë 泵-7 🚰", "a\r\nb: c\0", "\uFEFFa", " ", "é".repeat(127) + "x", "__proto__"]
  ) {
    assertEquals(await clientOf(server, callerKey("old", name), name).get("/who").send(), name);
  }
  await failureOf(clientOf(server, callerKey("old", "a"), "b\n\x1b\x9b").get("/who").send());
  assertMatch(details[0]!, /it names "b\\n\\u001b\\u\{9b\}"/);
  for (const name of ["", "é".repeat(128)]) {
    assertThrows(() => clientOf(server, KEY, name), RangeError, "1 to 255");
  }
  assertThrows(() => callerKey(KEY, "\uD800"), TypeError, "surrogate");
  assertThrows(() => sealedChannel(undefined as never), TypeError, "undefined");
  assertThrows(() => sealedFetch(KEY, "name" as never), TypeError, "{ caller }");
});

Deno.test("a plain route lives beside a sealed group, and both are typed and described", async () => {
  const server = new zero.Server()
    .mechanism(ServerMechanism.get("/health").onconnect(() => reply.text("ok")))
    .mechanism(new zero.RouteGroup("/v1").use(sealedChannel(() => KEY)).mechanism(who));
  const client = new zero.ClientBuilder<typeof server>(zero.Target.Localhost(1)).fetch(server.fetch)
    .sealedChannel(KEY, { caller: "a" }).build();
  const name: string = await client.get("/v1/who").send();
  assertEquals([name, await outcome(ask(server, "/health"))], ["a", "200 ok"]);
  const error = await assertRejects(() => client.get("/health").send(), ClientError, "not sealed");
  assertEquals([error.kind, error.authentic], ["serialization", false]);
  const info = { title: "t", version: "1" };
  const { paths, components } = zero.openApi(server, info);
  assertEquals([paths["/health"]!.get!.security, paths["/v1/who"]!.get!.security], [undefined, [{
    sealedChannel: [],
  }]]);
  assertEquals(components.securitySchemes?.sealedChannel?.name, "veil-channel");
  assert(zero.openApi(server.use(sealedChannel(KEY)), info).paths["/health"]!.get!.security);
});

Deno.test("sealed values work inside it, under publicPrefix and with retries", async () => {
  let runs = 0;
  const route = ServerMechanism.put("/a").encryption("inner", z.date()).encryptedQuery("inner")
    .onconnect((...[date, query]) => ++runs < 2 ? reply.status(503) : reply.sealed([date, query]));
  const server = serverWith(route, { publicPrefix: "/api", replay: {} }).use(sealedChannel(KEY));
  const fetch = (request: Request) =>
    server.fetch(new Request(request.url.replace("/api", ""), request));
  const client = direct({ fetch }, "http://localhost/api").sealedChannel(KEY).retry(1).build();
  assertEquals(
    await client.put("/a").encryption(new Date(5), "inner").encryptedQuery(1n, "inner").send(),
    [new Date(5), 1n],
  );
});

systemTest("limits are on the opened bytes", async () => {
  await using it = serve([
    ServerMechanism.post("/json").json().onconnect((text) => reply.json(text)),
    ServerMechanism.post("/raw").onconnect(async ({ request }) =>
      reply.json((await request.bytes()).length)
    ),
  ], { bodyLimit: 100_000 });
  const text = (size: number) => "x".repeat(size - 2);
  const call = it.builder.replyLimit(100_000).build().post("/json");
  assertEquals(await call.json(text(100_000)).send(), text(100_000));
  const stream = (size: number) => ReadableStream.from(Array(size / 10).fill(pattern(10)));
  assertEquals(await it.client.post("/raw").body(stream(100_000)).send(), 100_000);
  for (
    const over of [
      call.json(text(100_001)),
      call.json(text(9e6)),
      it.client.post("/raw").body(stream(100_010)),
    ]
  ) {
    const error = await failureOf(over.send());
    assertEquals([error.status, error.authentic], [413, true]);
  }
  await assertRejects(
    () => it.builder.replyLimit(9).build().post("/json").json(text(10)).send(),
    ClientError,
    "replyLimit",
  );
  await assertRejects(() => call.query({ q: text(6000) }).send(), ClientError, "limit is 8000");
});

Deno.test("from outside, a handler sees only what browsers and proxies add", async () => {
  const route = ServerMechanism.get("/").onconnect(({ request }) =>
    reply.json([request.url, Object.fromEntries(request.headers)], {
      headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]],
    })
  );
  const server = serverWith(route).use(sealedChannel(KEY));
  const added = {
    authorization: "x",
    "x-role": "x",
    "content-type": "x",
    "last-event-id": "x",
    cookie: "c=1",
    "user-agent": "x",
    "x-forwarded-for": "proxy",
  };
  const send = sealedFetch(KEY, {
    async fetch({ url, headers }) {
      const response = await server.fetch(
        new Request(`${url}?admin=1`, { headers: [...headers, ...Object.entries(added)] }),
      );
      assertEquals(response.headers.getSetCookie(), ["a=1", "b=2"]);
      response.headers.set("x-added", "x");
      return response;
    },
  });
  const response = await send("http://localhost/?a=1", {
    headers: { "user-agent": "mine", "x-forwarded-for": "lie" },
  });
  assertEquals([response.headers.get("x-added"), response.headers.getSetCookie().length], [
    null,
    2,
  ]);
  assertEquals(await response.json(), ["http://localhost/?a=1", {
    cookie: "c=1",
    "user-agent": "mine",
    "x-forwarded-for": "proxy",
  }]);
});

Deno.test("a compressed reply arrives readable, and a body that was read cannot be read again", async () => {
  const packed = { gzip: gzipSync("hello"), br: brotliCompressSync("hello") };
  const server = serverWith([
    ServerMechanism.get("/:name").onconnect(({ params: { name } }) =>
      new Response(new Uint8Array(packed[name as "br"]), {
        headers: { "content-encoding": name, "content-type": "text/plain" },
      })
    ),
    ServerMechanism.post("/").json().onconnect((_, { request }) => reply.json(request.bodyUsed)),
  ]).use(sealedChannel(KEY));
  for (const name in packed) assertEquals(await clientOf(server).get(`/${name}`).send(), "hello");
  assertEquals(await clientOf(server).post("/").json(1).send(), true);
});

Deno.test("a WebSocket is refused at both ends", async () => {
  const server = serverWith(who).use(sealedChannel(KEY));
  const headers = { upgrade: "websocket" };
  assertMatch(await outcome(ask(server, "/who", { headers })), /^400 A WebSocket cannot/);
  await assertRejects(
    () => clientOf(server).get("/who").headers(headers).send(),
    TypeError,
    "WebSocket",
  );
});

Deno.test("a client whose clock is off is told so, and a proxy's failure is not authentic", async () => {
  using clock = fixClock();
  const server = serverWith(who).use(sealedChannel(KEY));
  const fetch = (request: Request) => (clock.now += 60_000, server.fetch(request));
  await assertRejects(() => clientOf({ fetch }).get("/who").send(), ClientError, "60.0 s behind");
  await assertRejects(
    () => sealedFetch(KEY, { fetch })("http://localhost/who"),
    ClientError,
    "60.0 s behind",
  );
  const gateway = { fetch: () => new Response("Bad gateway", { status: 502 }) };
  const call = clientOf(gateway).get("/who");
  for (
    const end of [
      () => call.send(),
      () => call.response(),
      () => call.stream(),
      () => call.result(),
      () => sealedFetch(KEY, gateway)("http://localhost/"),
    ]
  ) {
    const error = await failureOf(end());
    assertEquals([error.kind, error.status, error.authentic], ["status", 502, false]);
  }
});

Deno.test("a route that is written in place sees the caller's type, and still needs its channel", async () => {
  const server = new zero.Server().use(sealedChannel(() => KEY))
    .mechanism(
      ServerMechanism.get("/").onconnect(({ provided }) =>
        reply.text(provided.caller.toUpperCase())
      ),
    );
  assertEquals(await clientOf(server, KEY, "a").get("/").send(), "A");
  new zero.Server().use(sealedChannel(KEY)).mechanism(
    // @ts-expect-error: with one key for all, there may be no caller.
    ServerMechanism.get("/").onconnect(({ provided }) => reply.text(provided.caller)),
  );
  // @ts-expect-error: nothing provides a caller.
  new zero.Server().mechanism(new zero.RouteGroup("/").mechanism(who));
});

systemTest("middleware that keeps a clone of a sealed stream keeps all of it", async () => {
  const data = pattern(4_000_000);
  let copy: Response | undefined;
  await using running = serverWith(
    ServerMechanism.get("/").onconnect(() =>
      new Response(new Blob([data]).stream(), { headers: { "content-length": "4000000" } })
    ),
  )
    .use(async (_, next) => {
      const response = await next();
      copy ??= response.clone();
      return response;
    })
    .use(sealedChannel(KEY)).serveManaged({ port: 0 });
  const call = builderFor(running).sealedChannel(KEY).build().get("/");
  for (let round = 0; round < 2; round++) {
    assertEquals((await call.send<Uint8Array>()).toHex(), data.toHex());
  }
  assertEquals((await copy!.bytes()).length, 4_000_000 + 123 * 20);
});
