import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import {
  forward,
  type ForwardOptions,
  reply,
  sealedChannel,
  sealedFetch,
  ServerMechanism,
  type ServerOptions,
} from "../../../mod.ts";
import { delay, until } from "../../support/clock.ts";
import { bytesOf, KEY, pattern } from "../../support/data.ts";
import { ask, outcome, rawRequest, serverWith, urlOf } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { rawService } from "../../support/raw_service.ts";
import { startRelay } from "../../support/relay.ts";

const EMPTY = "HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";

const gateway = (url: string, options?: ForwardOptions, more?: ServerOptions) => {
  const server = serverWith([], more);
  server.use(forward(url, options));
  return server;
};

/** A `fetch` through the channel and `forward`. A proxy before the server adds the `outer` headers. */
function sealedGateway(url: string, outer: Record<string, string> = {}) {
  const server = serverWith([]).use(sealedChannel(() => KEY)).use(forward(url));
  return sealedFetch(KEY, {
    caller: "ann",
    fetch(request) {
      for (const [name, value] of Object.entries(outer)) request.headers.set(name, value);
      return server.fetch(request);
    },
  });
}

const linesOf = (head: string) => head.toLowerCase().split("\r\n\r\n")[0]!.split("\r\n").sort();

systemTest("the service gets what was sent, and learns who called and how", async () => {
  using service = rawService(() => EMPTY);
  await using front = gateway(`${service.url}/base/`).serveManaged({ port: 0 });
  await rawRequest(
    front.addr.port,
    'DELETE /a%2Fb?q=é HTTP/1.1\r\nHost: api.example\r\nIf-None-Match: "1"\r\nVia: 1.1 cdn\r\nX-Hop: 1\r\nConnection: x-hop\r\nProxy: http://evil',
  );
  assertEquals(linesOf(service.heads[0]!), [
    "accept-encoding: identity",
    "connection: keep-alive",
    "delete /base/a%2fb?q=%c3%a9 http/1.1",
    `host: 127.0.0.1:${service.addr.port}`,
    'if-none-match: "1"',
    "via: 1.1 cdn, 1.1 toolkit-zero",
    "x-forwarded-for: 127.0.0.1",
    "x-forwarded-host: api.example",
    "x-forwarded-proto: http",
  ]);
  await rawRequest(front.addr.port, "POST / HTTP/1.1\r\nHost: h");
  assertMatch(service.heads[1]!, /^(?![^]*chunked)[^]*content-length: 0/i);
  const options = (hops: number) =>
    rawRequest(front.addr.port, `OPTIONS / HTTP/1.1\r\nHost: h\r\nMax-Forwards: ${hops}`);
  assertMatch(await options(0), /^HTTP\/1.1 204/);
  await options(3);
  assertMatch(service.heads[2]!, /max-forwards: 2/);
  for (const framing of ["Content-Length: 5", "Transfer-Encoding: chunked"]) {
    const head = `GET / HTTP/1.1\r\nHost: h\r\n${framing}`;
    assertMatch(await rawRequest(front.addr.port, head, "0\r\n\r\n"), /400[^]*body of a GET/);
  }
  assertEquals(service.heads.length, 3);
});

systemTest("a caller cannot forge, add to or remove what a proxy states", async () => {
  using service = rawService(() => EMPTY);
  const outer = {
    host: "api.example",
    "x-forwarded-for": "203.0.113.9",
    "x-real-ip": "203.0.113.9",
  };
  const headers: Record<string, string> = {
    connection: "x-forwarded-for, x-real-ip, veil-caller",
    "x-forwarded-host": "evil",
    x_mine: "kept",
  };
  for (const name of ["veil-caller", "x-forwarded-for", "x-real-ip", "content-length"]) {
    for (const sign of "_.~") headers[name.replaceAll("-", sign)] = "evil";
  }
  await sealedGateway(service.url, outer)("http://localhost/", { headers });
  assertEquals(linesOf(service.heads[0]!).filter((line) => /^(?:veil|x|content)/.test(line)), [
    "veil-caller: ann",
    "x-forwarded-for: 203.0.113.9",
    "x-forwarded-host: api.example",
    "x-forwarded-proto: http",
    "x-real-ip: 203.0.113.9",
    "x_mine: kept",
  ]);
});

systemTest("no spelling of .. leaves the base or the route", async () => {
  using service = rawService(() => EMPTY);
  const route = ServerMechanism.get("/public/:name").use(forward(service.url));
  const servers = [gateway(`${service.url}/base`), serverWith(route.onconnect(() => reply()))];
  for (const server of servers) {
    for (const name of ["..%2Fa", "%2e%2e%2fa", "x%2F..%2F..", "..%5Ca", "..;", "..%252Fa"]) {
      assertMatch(await outcome(ask(server, `/public/${name}`)), /^400 .*"\.\."/);
    }
    for (const name of ["a..%2Fb", "..a", "a%2Fb"]) {
      assertEquals(await outcome(ask(server, `/public/${name}`)), "200");
    }
  }
});

systemTest("the service's links to itself lead to the front", async () => {
  let link = "";
  using service = rawService(() =>
    `HTTP/1.1 301 Moved\r\nlocation: ${link}\r\ncontent-location: ${link}\r\ncontent-length: 0\r\n\r\n`
  );
  const server = gateway(`${service.url}/base`, {}, { publicPrefix: "/api" });
  const bare = gateway(service.url);
  const cases = [
    [server, `${service.url}/base/a?b#c`, "/api/a?b#c"],
    [server, `http://localhost:${service.addr.port}/base`, "/api"],
    [server, "/base/a", "/api/a"],
    [server, "/basement", "/basement"],
    [server, "a/b", "a/b"],
    [server, "http://127.0.0.1:1/base/a", "http://127.0.0.1:1/base/a"],
    [server, "//other.example/base/a", "//other.example/base/a"],
    [bare, `${service.url}?a`, "/?a"],
    [bare, `${service.url}//other.example`, "/.//other.example"],
  ] as const;
  for (const [front, given, expected] of cases) {
    link = given;
    const { headers } = await ask(front, "/");
    assertEquals([headers.get("location"), headers.get("content-location")], [expected, expected]);
  }
});

systemTest("a reply is passed on whole, however it is framed, or it fails", async () => {
  const replies: [string, string][] = [
    [
      "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\ncontent-length: 2\r\n\r\n5\r\nhello\r\n0\r\n\r\n",
      "200 hello",
    ],
    ["HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nhi", "200 hi"],
    ["HTTP/1.0 200 OK\nconnection: close\n\nhi", "200 hi"],
    ["HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 5\r\n\r\nhi", "502"],
    ["HTTP/1.1 200 OK\r\ntransfer-encoding: gzip, chunked\r\n\r\n0\r\n\r\n", "502"],
    ["HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n", "502"],
    ["HTTP/1.1 999 Odd\r\ncontent-length: 0\r\n\r\n", "502"],
  ];
  for (const [text, expected] of replies) {
    using service = rawService(() => text);
    const got = await outcome(sealedGateway(service.url)("http://localhost/"));
    assertEquals(got.replace(" The service cannot be reached", ""), expected, text);
  }
  using cutting = rawService(() =>
    "HTTP/1.1 200 OK\r\nconnection: close\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n"
  );
  await assertRejects(async () => await (await ask(gateway(cutting.url), "/")).text(), Error);
});

systemTest("a compressed reply keeps only the headers that fit its bytes", async () => {
  const packed = Buffer.concat([gzipSync("Monday "), gzipSync("Tuesday")]);
  using service = rawService((head) =>
    `HTTP/1.1 ${/range:/.test(head) ? "206 Part\r\ncontent-range: bytes 0-9/99" : "200 OK"}\r\n` +
    `content-encoding: gzip\r\netag: "1"\r\naccept-ranges: bytes\r\n` +
    `content-length: ${packed.length}\r\n\r\n${packed.toString("latin1")}`
  );
  const seen = async (response: Response) => [
    Buffer.from(await response.bytes()).toString("latin1"),
    ...["content-encoding", "etag", "accept-ranges"].map((name) => response.headers.get(name)),
  ];
  const untouched = [packed.toString("latin1"), "gzip", '"1"', "bytes"];
  const send = sealedGateway(service.url);
  assertEquals(await seen(await ask(gateway(service.url), "/")), untouched);
  assertEquals(await seen(await send("http://h/", { headers: { range: "bytes=0-" } })), untouched);
  assertEquals(await seen(await send("http://h/")), ["Monday Tuesday", null, 'W/"1"', null]);
});

for (const [name, options] of [["node:http", {}], ["fetch", { fetch }]] as const) {
  systemTest(`bodies stream both ways, and timeout limits only the service (${name})`, async () => {
    const hanging = Promise.withResolvers<void>();
    await using service = serverWith([
      ServerMechanism.delete("/echo").onconnect(async ({ request }) =>
        new Response(await request.bytes())
      ),
      ServerMechanism.get("/never").onconnect(() => hanging.promise.then(() => reply())),
      ServerMechanism.get("/quiet").onconnect(() => reply.events(new ReadableStream())),
    ]).serveManaged({ port: 0 });
    using _ = { [Symbol.dispose]: () => hanging.resolve() };
    const patient = gateway(urlOf(service), options);
    const data = pattern(1_000_000);
    const body = new Blob([data]).stream();
    assertEquals(await (await ask(patient, "/echo", { method: "DELETE", body })).bytes(), data);

    const server = gateway(urlOf(service), { ...options, timeout: 400 });
    async function* slowly() {
      yield bytesOf("a");
      await delay(600);
      yield bytesOf("b");
    }
    const [slow, never] = await Promise.all([
      outcome(ask(server, "/echo", { method: "DELETE", body: ReadableStream.from(slowly()) })),
      outcome(ask(server, "/never?secret")),
      assertRejects(async () => (await ask(server, "/quiet")).text(), Error, "silent for 400 ms"),
    ]);
    assertEquals([slow, never], ["200 ab", "504 The service did not answer in time"]);
    assertMatch(server.errors[0]!.message, /^Cannot reach [^?]*: it took over 400 ms$/);
    assertThrows(() => forward(urlOf(service), { timeout: -1 }), RangeError);
  });
}

systemTest("when a reused connection closes, a GET is sent again and a POST is not", async () => {
  let hangsUp = false;
  using service = rawService(() => hangsUp ? void (hangsUp = false) : EMPTY);
  const server = gateway(service.url);
  for (const [method, expected, count] of [["GET", 200, 3], ["POST", 502, 2]] as const) {
    service.heads.length = 0;
    await ask(server, "/");
    await delay(0);
    hangsUp = true;
    assertEquals([(await ask(server, "/", { method })).status, service.heads.length], [
      expected,
      count,
    ]);
  }
});

systemTest("an upload that fails never reaches the service as a whole one", async () => {
  const seen: string[] = [];
  await using service = serverWith(
    ServerMechanism.put("/").onconnect(async ({ request }) => {
      seen.push(await request.bytes().then(() => "whole", () => "cut"));
      return reply();
    }),
  ).serveManaged({ port: 0 });
  async function* pieces() {
    yield pattern(50_000);
    await delay(50);
    yield pattern(60_000);
  }
  const server = gateway(urlOf(service), {}, { bodyLimit: 100_000 });
  const body = ReadableStream.from(pieces());
  assertEquals((await ask(server, "/", { method: "PUT", body })).status, 413);
  await until(() => seen.length > 0);
  assertEquals([seen, server.errors], [["cut"], []]);
});

systemTest("sealedFetch seals a GET afresh when fetch has sent its bytes twice", async () => {
  await using far = serverWith([]).use(sealedChannel(KEY)).use(() => reply.text("ok"))
    .serveManaged({ port: 0 });
  await using relay = startRelay(far.addr.port);
  const tunnel = gateway(`http://127.0.0.1:${relay.port}`, { fetch: sealedFetch(KEY) });
  assertEquals(await outcome(ask(tunnel, "/")), "200 ok");
  await delay(20);
  relay.loseNextReply();
  assertEquals(await outcome(ask(tunnel, "/")), "200 ok");
  assert(tunnel.errors.length === 0);
});
