import { assert, assertEquals, assertRejects } from "@std/assert";
import { gunzipSync, gzipSync } from "node:zlib";
import * as zero from "../../../mod.ts";
import { ClientError, compress, reply, ServerMechanism as M } from "../../../mod.ts";
import { testBothWays } from "../../support/both_ways.ts";
import { until } from "../../support/clock.ts";
import { bytesOf, KEY, textOf } from "../../support/data.ts";
import { ask, direct, outcome, serverWith, urlOf } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import * as reference from "../../support/reference_channel.ts";
import { startRelay } from "../../support/relay.ts";

const TEXT = "é 泵 ".repeat(40_000);
const mirror = ({ request }: zero.Context) => new Response(request.body);
const routes = [
  M.post("/json").use(compress()).json().onconnect((value) => reply.json(value)),
  M.post("/form").use(compress()).form().onconnect((fields) => reply.json(fields)),
  M.put("/raw").use(compress()).onconnect(mirror),
];

testBothWays(
  "bodies of each kind travel small, and arrive as they were",
  async ({ serve, builderAt }) => {
    await using served = serve(routes);
    await using relay = startRelay(served.running.addr.port);
    const client = builderAt(relay.port).build();
    assertEquals(await client.post("/json").json(TEXT).compress().send(), TEXT);
    assertEquals(await client.post("/form").form({ a: TEXT }).compress().send(), { a: TEXT });
    const put = client.put("/raw").compress();
    for (const body of [TEXT, new Blob([TEXT]), new Blob([TEXT]).stream()]) {
      assertEquals(await new Response(await put.body(body).stream()).text(), TEXT);
    }
    let sent = 0;
    const counted = put.body(TEXT).onProgress(({ direction, bytes }) =>
      direction === "up" && (sent = bytes)
    );
    assertEquals([await (await counted.response()).text(), sent], [TEXT, bytesOf(TEXT).length]);
    assert(relay.passed.up < 15_000 && relay.passed.down < 15_000, JSON.stringify(relay.passed));
  },
);

testBothWays("a slow stream is not held back in either direction", async ({ serve }) => {
  const heard: string[] = [];
  /** It gives each piece only once the one before has been heard. */
  const slow = () =>
    ReadableStream.from((async function* () {
      for (let n = heard.length, end = n + 3; n < end; await until(() => heard.length === n)) {
        yield bytesOf(`${++n}`);
      }
    })());
  await using served = serve(
    M.put("/").use(compress()).onconnect(async ({ request }) => {
      for await (const chunk of request.body!) heard.push(textOf(chunk));
      return new Response(slow());
    }),
  );
  for await (const chunk of await served.client.put("/").body(slow()).compress().stream()) {
    heard.push(textOf(chunk));
  }
  assertEquals(heard, ["1", "2", "3", "4", "5", "6"]);
});

testBothWays("limits count the inflated bytes, at both ends", async ({ serve }) => {
  let runs = 0;
  const zeros = new Uint8Array(5e6);
  await using served = serve([
    M.put("/in").use(compress()).bodyLimit(1e5).onconnect(async ({ request }) =>
      reply.json([(await request.bytes()).length, ++runs])
    ),
    M.get("/whole").use(compress()).onconnect(() => reply.text("0".repeat(5e6))),
    M.get("/stream").use(compress()).onconnect(() => new Response(new Blob([zeros]).stream())),
  ]);
  const put = served.client.put("/in").compress();
  for (const body of [zeros, new Blob([zeros]).stream()]) {
    assertEquals((await put.body(body).result()).status, 413);
  }
  assertEquals(await put.body(zeros.subarray(0, 1e5)).send(), [1e5, 1]);
  for (const path of ["/whole", "/stream"]) {
    const call = (limit: number) => served.builder.replyLimit(limit).build().get(path);
    for (const tooLarge of [call(5e6 - 1), call(1e5).onProgress(() => {})]) {
      assertEquals(
        (await assertRejects(() => tooLarge.send(), ClientError, "replyLimit")).kind,
        "decode",
      );
    }
    assertEquals((await call(5e6).send<string>()).length, 5e6);
  }
});

testBothWays(
  "a body that is cut, malformed or of another length than it says is a 400",
  async ({ serve }) => {
    await using served = serve([
      routes[0]!,
      M.post("/raw").use(compress()).onconnect(async ({ request }) =>
        reply.text(await request.text())
      ),
    ]);
    const whole = new Uint8Array(gzipSync(JSON.stringify(TEXT)));
    const cases: [Uint8Array, string?][] = [
      [whole.subarray(0, -4)],
      [whole.subarray(0, 200)],
      [bytesOf("{}")],
      [whole, "10"],
      [whole, "999999"],
    ];
    for (const path of ["/json", "/raw"]) {
      for (const [body, length = "*"] of cases) {
        const headers = {
          "content-type": "application/json",
          "content-encoding": "gzip",
          "veil-compressed": length,
        };
        const { status, value } = await served.client.post(path).body(body).headers(headers)
          .result();
        assertEquals([status, /gzip/.test(Object(value).detail)], [400, true]);
      }
    }
    assertEquals(served.server.errors, []);
  },
);

testBothWays("a route with no compress() gets the plain body, once", async ({ serve }) => {
  const seen: unknown[] = [];
  await using service = serverWith(M.post("/far").onconnect(mirror)).serveManaged({ port: 0 });
  await using served = serve([
    M.post("/json").json().onconnect((value) => (seen.push(value), reply())),
    M.post("/raw").onconnect(async ({ request }) => (seen.push(await request.json()), reply())),
    M.post("/sealed").encryption(KEY).onconnect((value) => (seen.push(value), reply())),
    M.post("/far").use(zero.idempotent({ scope: () => "" })).use(zero.forward(urlOf(service)))
      .onconnect(() => reply()),
  ]);
  const post = (path: string) => served.client.post(path).compress();
  for (const path of ["/json", "/raw"]) await post(path).json(TEXT).send();
  await post("/sealed").encryption(TEXT, KEY).send();
  assertEquals(seen, [TEXT, TEXT, TEXT]);
  assertEquals(textOf(await post("/far").body(TEXT).idempotencyKey().send<Uint8Array>()), TEXT);
  await assertRejects(
    () => post("/raw").body(new Blob([TEXT]).stream()).send(),
    ClientError,
    "415",
  );
});

Deno.test("in the channel, a forged 415 does not make a POST run twice", async () => {
  let sent = 0;
  const fetch = () => (sent++, reply.status(415, { headers: { "accept-encoding": "identity" } }));
  const call = direct({ fetch }).sealedChannel(KEY).build().post("/").json(TEXT).compress();
  await assertRejects(() => call.send(), ClientError, "415");
  await assertRejects(() =>
    zero.sealedFetch(KEY, { fetch, compress: true })("http://h/", { method: "POST", body: TEXT })
  );
  assertEquals(sent, 2);
});

Deno.test("an idempotency key goes by the inflated body, wherever compress() stands", async () => {
  const chain = [
    zero.sealedChannel(KEY),
    zero.idempotent({ scope: () => "" }),
  ] as zero.Middleware[];
  for (const at of [0, 1, 2]) {
    let [runs, size] = [0, 0];
    const server = serverWith(M.post("/").json().onconnect((value) => reply.json([value, ++runs])));
    for (const middleware of chain.toSpliced(at, 0, compress())) server.use(middleware);
    const fetch = async (request: Request) => {
      const response = await server.fetch(request);
      size += (await response.clone().bytes()).length;
      return response;
    };
    const call = direct({ fetch }).sealedChannel(KEY).build().post("/").json(TEXT).idempotencyKey(
      "k",
    );
    assertEquals([await call.compress().send(), await call.send()], [[TEXT, 1], [TEXT, 1]]);
    assert(size < 3000);
  }
});

systemTest("in front of forward, the service sees a plain body with its length", async () => {
  const route = M.post("/").onconnect(async ({ request, request: { headers } }) =>
    reply.json([
      await request.text(),
      headers.get("content-length"),
      [...headers.keys()].filter((name) => /veil|content-enc/.test(name)),
    ])
  );
  await using service = serverWith(route).serveManaged({ port: 0 });
  await using running = serverWith([]).use(zero.sealedChannel(KEY)).use(compress()).use(
    zero.forward(urlOf(service)),
  ).serveManaged({ port: 0 });
  await using relay = startRelay(running.addr.port);
  const response = await zero.sealedFetch(KEY, { compress: true })(
    `http://127.0.0.1:${relay.port}/`,
    { method: "POST", body: TEXT },
  );
  assertEquals([...response.headers.keys()].filter((name) => /veil|content-enc/.test(name)), []);
  assertEquals(await response.json(), [TEXT, `${bytesOf(TEXT).length}`, []]);
  assert(relay.passed.up + relay.passed.down < 5000);
});

systemTest(
  "a compressed download in the channel knows its length, and resumes after a cut",
  async () => {
    const data = bytesOf(crypto.getRandomValues(new Uint8Array(60_000)).toHex().repeat(5));
    const route = M.get("/").use(zero.sealedChannel(KEY)).use(compress()).onconnect(
      ({ request }) => {
        const start = Number(/\d+/.exec(request.headers.get("range") ?? "0"));
        const range = { "content-range": `bytes ${start}-${data.length - 1}/${data.length}` };
        const headers = {
          etag: '"1"',
          "content-length": `${data.length - start}`,
          ...start && range,
        };
        return new Response(new Blob([data.subarray(start)]).stream(), {
          status: start ? 206 : 200,
          headers,
        });
      },
    );
    await using running = serverWith(route).serveManaged({ port: 0 });
    await using relay = startRelay(running.addr.port);
    relay.cutAfter.down = 250_000;
    const totals = new Set();
    const call = new zero.ClientBuilder(zero.Target.Localhost(relay.port)).sealedChannel(KEY)
      .build().get("/")
      .onProgress(({ total }) => totals.add(total));
    await assertRejects(async () => await Array.fromAsync(await call.stream()), ClientError);
    assert(await new Response(await call.retry(2).stream()).text() === textOf(data));
    assertEquals([...totals], [data.length]);
  },
);

Deno.test("in the channel, only a client that says that it can inflate gets a compressed reply", async () => {
  const server = serverWith(M.get("/").onconnect(() => reply.text("a".repeat(999)))).use(
    zero.sealedChannel(KEY),
  ).use(compress());
  for (
    const [header, isCompressed] of [["accept-encoding:gzip", false], [
      "veil-inflates:gzip",
      true,
    ]] as const
  ) {
    const sent = reference.request(KEY, "GET /", `0\n\n${header}`);
    const { head, body } = await sent.read(await ask(server, "/", sent));
    assertEquals([head.includes("\nveil-compressed:999"), body === "a".repeat(999)], [
      isCompressed,
      !isCompressed,
    ]);
  }
});

Deno.test("a sealed reply whose gzip is cut is an error", async () => {
  async function fetch(request: Request) {
    const pieces = [gzipSync(TEXT).subarray(0, -9)] as never[];
    return (await reference.receive(KEY, request)).reply(200, "*\nveil-compressed:*", pieces);
  }
  const call = direct({ fetch }).sealedChannel(KEY).build().get("/");
  for (const read of [() => call.send(), async () => Array.fromAsync(await call.stream())]) {
    assertEquals((await assertRejects(read, ClientError, "not valid gzip")).kind, "decode");
  }
});

Deno.test("with no channel, Accept-Encoding decides, and some replies are left alone", async () => {
  let answer = (): Response => reply.text(TEXT, { headers: { etag: '"1"' } });
  const server = serverWith(M.get("/").use(compress()).onconnect(() => answer()));
  const get = (accepted = "gzip") => ask(server, "/", { headers: { "accept-encoding": accepted } });
  for (const accepted of ["gzip", "br, GZIP;q=0.5", "*"]) {
    const response = await get(accepted);
    assertEquals(["content-encoding", "etag", "vary"].map((name) => response.headers.get(name)), [
      "gzip",
      'W/"1"',
      "Accept-Encoding",
    ]);
    assertEquals(`${gunzipSync(await response.bytes())}`, TEXT);
  }
  for (const accepted of ["", "br", "gzip;q=0, *", "x-gzipped"]) {
    assertEquals(await outcome(get(accepted)), `200 ${TEXT}`.trim());
  }
  const typed = (type: string) => () => reply.text(TEXT, { headers: { "content-type": type } });
  for (
    answer of [
      () => reply.text("a".repeat(511)),
      () => new Response(crypto.getRandomValues(new Uint8Array(9999))),
      () => reply.text(TEXT, { status: 206 }),
      () => reply.text(TEXT, { headers: { "cache-control": "no-transform" } }),
      () => reply.events(ReadableStream.from([TEXT])),
      () => reply.status(204),
      ...["image/png", "video/mp4", "application/zip", "application/x-7z-compressed"].map(typed),
    ]
  ) {
    const response = await get();
    assertEquals([
      response.headers.get("content-encoding"),
      (await response.bytes())[1] === 0x8b && response.headers.has("content-type"),
    ], [null, false]);
  }
});

Deno.test("each event of a padded feed has a size that is a multiple, and reads as before", async () => {
  const values = Array.from(
    { length: 70 },
    (_, length) => "é".repeat(length >> 1) + "x".repeat(length & 1),
  );
  for (const pad of [2, 32]) {
    const server = serverWith(
      M.get("/").onconnect(() =>
        reply.events(ReadableStream.from(values), { pad, id: ({ length }) => length })
      ),
    );
    const chunks = await Array.fromAsync((await ask(server, "/")).body!);
    assertEquals([chunks.length, chunks.filter(({ length }) => length % pad)], [72, []]);
    assertEquals(await Array.fromAsync(direct(server).build().get("/").events()), values);
  }
});

Deno.test("asking for compressed replies takes none of the room for a query", async () => {
  const server = serverWith(M.get("/").onconnect(() => reply.json(1))).use(zero.sealedChannel(KEY));
  const get = (length: number) =>
    direct(server).sealedChannel(KEY).build().get(`/?${"q".repeat(length)}`).send();
  // 6,000 bytes are 8,000 characters. The prefix, the tag and the head's first line take 61 of them.
  assertEquals(await get(5939), 1);
  await assertRejects(() => get(5941), ClientError, "the limit is 8000");
});
