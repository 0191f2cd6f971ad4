import { assert, assertEquals, assertMatch } from "@std/assert";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { cors, reply, ServerMechanism } from "../../../server/mod.ts";
import { bytesOf, KEY } from "../../support/data.ts";
import {
  ask,
  builderFor,
  connect,
  direct,
  endless,
  outcome,
  postJson,
  rawRequest,
  serverWith,
  urlOf,
} from "../../support/http.ts";
import { hasPermissions, systemTest } from "../../support/needs.ts";
import { tempFolder } from "../../support/process.ts";

const get = (path: string, handler: () => Response | Promise<Response>) =>
  ServerMechanism.get(path).onconnect(handler);

systemTest("a fetched reply that was compressed passes middleware and workers whole", async () => {
  const text = "line\n".repeat(500);
  await using upstream = serverWith(
    Object.entries({ gzip: gzipSync, br: brotliCompressSync }).map(([name, pack]) =>
      get(
        `/${name}`,
        () => new Response(new Uint8Array(pack(text)), { headers: { "content-encoding": name } }),
      )
    ),
  ).serveManaged({ port: 0 });
  const job = `export default ({ path }) => fetch("${urlOf(upstream, "")}" + path.slice(7))`;
  await using running = serverWith([
    ServerMechanism.get("/:name").onconnect(({ path }) => fetch(urlOf(upstream, path))),
    // With a Range, fetch leaves the body as it came.
    get("/raw/gzip", () => fetch(urlOf(upstream, "/gzip"), { headers: { range: "bytes=0-" } })),
    ServerMechanism.get("/worker/:name").onconnectWorker(
      `data:text/javascript,${encodeURIComponent(job)}`,
    ),
  ]).use((_, next) => next()).serveManaged({ port: 0 });
  for (const path of ["/gzip", "/br", "/raw/gzip", "/worker/br"]) {
    assertEquals(await (await fetch(urlOf(running, path))).text(), text, path);
  }
});

systemTest("HEAD, 205 and TRACE are framed and answered rightly", async () => {
  const server = serverWith([
    get("/text", () => new Response("hello")),
    get("/stream", () => new Response(endless())),
    get("/reset", () => reply.status(205)),
  ]);
  await using running = server.use(cors({ origin: "https://app.example" })).serveManaged({
    port: 0,
  });
  const raw = (line: string) => rawRequest(running.addr.port, `${line} HTTP/1.1\r\nHost: a`);
  assertMatch(await raw("HEAD /text"), /content-length: 5\r\n[^]*\r\n\r\n$/);
  assert(!/content-length|first/.test(await raw("HEAD /stream")));
  for (const method of ["TRACE", "TRACK"]) {
    assertMatch(await raw(`${method} /text`), /^HTTP\/1.1 405/);
  }
  using connection = await connect(running.addr.port);
  await connection.send("GET /reset HTTP/1.1\r\nHost: a\r\n\r\n");
  assertMatch(await connection.read(/\r\n\r\n/), /^HTTP\/1.1 205[^]*connection: close/);
  assertEquals(server.errors, []);
});

Deno.test({
  name: "routes are found on a Unix socket",
  ignore: !hasPermissions || Deno.build.os === "windows",
  async fn() {
    await using folder = await tempFolder();
    const path = `${folder.path}/socket`;
    const route = ServerMechanism.post("/a/:b").query().onconnect(async (
      query,
      { params, request },
    ) => reply.json([params.b, query.c, await request.text()]));
    await using _ = Deno.serve({ path, onListen() {} }, serverWith(route).fetch);
    const connection = await Deno.connect({ transport: "unix", path });
    await connection.write(
      bytesOf(
        "POST /a/1?c=2 HTTP/1.1\r\nhost: a\r\nconnection: close\r\ncontent-length: 1\r\n\r\n3",
      ),
    );
    assertMatch(await new Response(connection.readable).text(), /\["1","2","3"\]$/);
  },
});

Deno.test("a body that a handler cannot parse is a 400, and the handler may still catch it", async () => {
  const reading = (path: string, read: (request: Request) => Promise<unknown>) =>
    ServerMechanism.post(path).onconnect(async ({ request }) =>
      reply.text(String(await read(request)))
    );
  const server = serverWith([
    reading("/form", (request) => request.formData()),
    reading("/json", (request) => request.json()),
    reading("/caught", (request) => request.json().catch((error) => error.name)),
    reading("/twice", (request) => request.text().then(() => request.json())),
  ]);
  const send = (path: string) => outcome(postJson(server, path, "x", "multipart/form-data"));
  assertMatch(await send("/form"), /^400 .*form/);
  assertMatch(await send("/json"), /^400 .*JSON/);
  assertEquals([await send("/caught"), await send("/twice")], ["200 SyntaxError", "500"]);
});

systemTest("an empty text is an empty success on a sealed route", async () => {
  for (
    const empty of [() => new Response(""), () => reply.text(""), () => new Response(new Blob([]))]
  ) {
    const route = ServerMechanism.post("/").encryption(KEY).onconnect(empty);
    await using running = serverWith(route).serveManaged({ port: 0 });
    assertEquals(await builderFor(running).build().post("/").encryption(1, KEY).send(), undefined);
  }
});

Deno.test("a charset from outside the seal does not change a bound body", async () => {
  const server = serverWith(
    ServerMechanism.post("/").json().encryptedQuery(KEY).onconnect((text) => reply.sealed(text)),
  );
  for (const charset of ["iso-8859-1", "utf-16le", "none"]) {
    const client = direct({
      fetch(request) {
        request.headers.set("content-type", `application/json; charset=${charset}`);
        return server.fetch(request);
      },
    }).build();
    assertEquals(await client.post("/").json("café").encryptedQuery(0, KEY).send(), "café");
  }
  assertMatch(await outcome(ask(server, "/", { method: "POST" })), /^403/);
});
