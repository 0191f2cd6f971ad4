import { assert, assertEquals, assertMatch } from "@std/assert";
import { reply, ServerMechanism } from "../../../server/mod.ts";
import { delay, until } from "../../support/clock.ts";
import {
  ask,
  connect,
  endless,
  outcome,
  postJson,
  rawRequest,
  serverWith,
} from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const json = ServerMechanism.post("/json").json<string>().onconnect((s) => reply.json(s.length));
const own = ServerMechanism.post("/own")
  .onconnect(async ({ request }) => reply.json((await request.text()).length));
const head = (path: string, framing: string) =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n${framing}`;
const CHUNKED = "Transfer-Encoding: chunked";

Deno.test("the limit is exact, per server or per route, also when a handler reads", async () => {
  const wide = ServerMechanism.post("/wide").bodyLimit(20).json().onconnect(() => reply());
  const server = serverWith([json, own, wide], { bodyLimit: 10 });
  const status = async (path: string, length: number) =>
    (await postJson(server, path, `"${"x".repeat(length - 2)}"`)).status;
  for (const [path, limit] of [["/json", 10], ["/own", 10], ["/wide", 20]] as const) {
    assertEquals([await status(path, limit), await status(path, limit + 1)], [200, 413]);
  }
});

Deno.test("a false Content-Length does not lift the limit", async () => {
  const headers = { "content-type": "application/json", "content-length": "2" };
  const init = { method: "POST", headers, body: `"${"x".repeat(20)}"` };
  assertMatch(await outcome(ask(serverWith(json, { bodyLimit: 10 }), "/json", init)), /^413/);
});

systemTest("a declared length past the limit is refused before any of it is sent", async () => {
  await using running = serverWith([json, own]).serveManaged({ port: 0 });
  for (const path of ["/json", "/own"]) {
    using connection = await connect(running.addr.port);
    await connection.send(`${head(path, "Content-Length: 16777217")}\r\n\r\n`);
    assertMatch(await connection.read(/}$/), /^HTTP\/1.1 413/);
  }
});

Deno.test("an endless upload is read no further than the limit", async () => {
  for (const path of ["/json", "/own"]) {
    let pulled = 0;
    const body = new ReadableStream({ pull: (to) => to.enqueue(new Uint8Array(++pulled && 1000)) });
    const server = serverWith([json, own], { bodyLimit: 50_000 });
    assertMatch(await outcome(postJson(server, path, body)), /^413/);
    assert(pulled < 55, `${pulled} chunks were read`);
  }
});

systemTest("a chunked upload is refused at the limit, whatever length it declares", async () => {
  await using running = serverWith(json, { bodyLimit: 100 }).serveManaged({ port: 0 });
  for (const framing of [CHUNKED, `Content-Length: 5\r\n${CHUNKED}`]) {
    using connection = await connect(running.addr.port);
    await connection.send(`${head("/json", framing)}\r\n\r\nc8\r\n${"x".repeat(200)}\r\n`);
    assertMatch(await connection.read(/\r\n\r\n/), /^HTTP\/1.1 (413|400)/);
  }
  const whole = await rawRequest(
    running.addr.port,
    head("/json", CHUNKED),
    '3\r\n"a"\r\n0\r\n\r\n',
  );
  assertMatch(whole, /\r\n\r\n1$/);
});

systemTest("a body that stalls gets a 408", async () => {
  const server = serverWith([json, own], { bodyTimeout: 50 });
  await using running = server.serveManaged({ port: 0 });
  for (const path of ["/json", "/own"]) {
    for (const framing of ["Content-Length: 10", "Content-Length: 100000", CHUNKED]) {
      using connection = await connect(running.addr.port);
      await connection.send(`${head(path, framing)}\r\n\r\n1`);
      assertMatch(await connection.read(/}$/), /^HTTP\/1.1 408[^]*stalled for 50 ms/);
    }
  }
  assertEquals(server.errors, []);
});

systemTest(
  "a client that leaves mid-upload or mid-reply is no error and holds nothing",
  async () => {
    let cancelled = false;
    const statuses: number[] = [];
    const stream = ServerMechanism.get("/stream")
      .onconnect(() => new Response(endless(() => cancelled = true)));
    const server = serverWith([json, own, stream]);
    server.use(async (_, next) => {
      const response = await next();
      statuses.push(response.status);
      return response;
    });
    const running = server.serveManaged({ port: 0 });
    for (const path of ["/json", "/own"]) {
      for (const framing of ["Content-Length: 10", "Content-Length: 100000", CHUNKED]) {
        using connection = await connect(running.addr.port);
        await connection.send(`${head(path, framing)}\r\n\r\n1`);
        await delay(20);
      }
    }
    await until(() => statuses.length === 6);
    {
      using connection = await connect(running.addr.port);
      await connection.send("GET /stream HTTP/1.1\r\nHost: a\r\n\r\n");
      await connection.read(/first/);
    }
    await until(() => cancelled);
    // With no time limit, this ends only if no request is still counted.
    await running.stop({ timeout: Infinity });
    assertEquals([statuses, server.errors], [[400, 400, 400, 400, 400, 400, 200], []]);
  },
);
