import { assertEquals, assertRejects } from "@std/assert";
import { ClientError, reply, RouteGroup, sealedChannel, ServerMechanism } from "../../mod.ts";
import { KEY } from "../support/data.ts";
import { ask, direct, serverWith } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { denoOutput, pathOf, ROOT, tempFolder } from "../support/process.ts";

Deno.test("the context names the route that matched, and the key that opened the request", async () => {
  const seen: unknown[] = [];
  const server = serverWith([
    new RouteGroup("/v1").use(sealedChannel(["new", "old"])).mechanism(
      ServerMechanism.get("/:id").onconnect(() => reply()),
    ),
    ServerMechanism.post("/").encryption(["new", "old"]).onconnect(() => reply()),
  ]).use((context, next) => next().finally(() => seen.push([context.route, context.openedWith])));
  for (const key of ["new", "old"]) {
    await direct(server).sealedChannel(key).build().get("/v1/7").send();
  }
  await direct(server).build().post("/").encryption(1, "old").send();
  await ask(server, "/none");
  assertEquals(seen, [["/v1/:id", 0], ["/v1/:id", 1], ["/", 1], [undefined, undefined]]);
});

Deno.test("onRefused gets the caller, as claimed or as proven", async () => {
  const seen: unknown[] = [];
  const server = serverWith([], {
    onRefused: (reason, _context, _detail, caller) => seen.push([reason, caller]),
  }).use(sealedChannel(() => KEY));
  const twice = async (
    request: Request,
  ) => (await server.fetch(request.clone()), server.fetch(request));
  for (
    const builder of [
      direct(server).sealedChannel("wrong", { caller: "é" }),
      direct({ fetch: twice }).sealedChannel(KEY, { caller: "é" }),
      direct(server),
    ]
  ) {
    await assertRejects(() => builder.build().get("/").send(), ClientError);
  }
  assertEquals(seen, [["cipher", { name: "é", authentic: false }], ["replayed", {
    name: "é",
    authentic: true,
  }], ["missing", undefined]]);
});

systemTest("the manual's lines give a span its route, its caller and its exception", async () => {
  await using folder = await tempFolder();
  const spans: {
    name: string;
    attributes: { key: string; value: { stringValue: string } }[];
    events?: { name: string }[];
  }[] = [];
  await using collector = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const { resourceSpans = [] } = await request.json();
      for (const { scopeSpans } of resourceSpans) {
        for (const scope of scopeSpans) spans.push(...scope.spans);
      }
      return Response.json({});
    },
  );
  const lines = /```js ignore\n(import \{ trace[^]*?)```/.exec(
    await Deno.readTextFile(pathOf("docs/deployment.md")),
  )![1];
  await Deno.writeTextFile(
    `${folder.path}/main.js`,
    `import { sealedChannel, sealedFetch, Server, ServerMechanism } from "${ROOT}mod.ts";
    ${lines}
    server.use(sealedChannel(() => "key")).mechanism(ServerMechanism.get("/items/:id").onconnect(() => null.a));
    await using running = server.serveManaged({ port: 0 });
    await (await sealedFetch("key", { caller: "pump-7" })("http://127.0.0.1:" + running.addr.port + "/items/1")).bytes();`,
  );
  const env = {
    OTEL_DENO: "true",
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.addr.port}`,
  };
  await denoOutput(["run", "-A", "--config=deno.json", `${folder.path}/main.js`], { env });
  const span = spans.find(({ name }) => name === "GET /items/:id");
  assertEquals([
    span?.attributes.find(({ key }) => key === "enduser.id")?.value.stringValue,
    span?.events?.[0]?.name,
  ], ["pump-7", "exception"]);
});
