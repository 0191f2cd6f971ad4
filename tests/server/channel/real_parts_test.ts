import { assertEquals, assertRejects } from "@std/assert";
import { Hono } from "hono";
import { hc } from "hono/client";
import ky, { HTTPError } from "ky";
import {
  callerKey,
  ClientBuilder,
  ClientError,
  sealedChannel,
  sealedFetch,
  Server,
  Target,
} from "../../../mod.ts";
import { KEY, pattern } from "../../support/data.ts";
import { freePort, urlOf } from "../../support/http.ts";
import { findProgram, systemTest, testsNeeding } from "../../support/needs.ts";
import { startNginx } from "../../support/nginx.ts";
import { start, startServer } from "../../support/process.ts";

const SCRIPT = "tests/server/scripts/channel_server.ts";
const builderAt = (url: string) =>
  new ClientBuilder(Target.Remote(url)).sealedChannel(callerKey("master", "é"), { caller: "é" });

systemTest("ky and Hono's client call a Hono app through the channel", async () => {
  let tries = 0;
  const app = new Hono()
    .post("/echo", async (c) => c.json({ ...await c.req.json<object>(), q: c.req.query("q") }, 201))
    .post("/form", async (c) => c.text(`${((await c.req.parseBody()).file as File).size}`))
    .get("/flaky", (c) => ++tries < 2 ? c.text("wait", 503) : c.text("done"));
  await using running = new Server().use(sealedChannel(KEY)).use(({ request }) =>
    app.fetch(request)
  )
    .serveManaged({ port: 0 });
  const fetch = sealedFetch(KEY);
  const api = ky.create({ fetch });
  assertEquals(
    await api.post(urlOf(running, "/echo"), { json: { a: "é" }, searchParams: { q: "✓" } }).json(),
    { a: "é", q: "✓" },
  );
  assertEquals(await api.get(urlOf(running, "/flaky")).text(), "done");
  const body = new FormData();
  body.set("file", new Blob([pattern(700_000)]));
  assertEquals(await api.post(urlOf(running, "/form"), { body }).text(), "700000");
  await assertRejects(() => api.get(urlOf(running, "/none")), HTTPError, "404");
  assertEquals(await (await hc<typeof app>(urlOf(running), { fetch }).flaky.$get()).text(), "done");
  await assertRejects(
    () => ky.get(urlOf(running, "/flaky"), { fetch: sealedFetch("wrong"), retry: 0 }),
    ClientError,
    "403",
  );
});

systemTest("blocking calls and workers go through the channel", async () => {
  await using server = await startServer(SCRIPT);
  const client = builderAt(`http://127.0.0.1:${server.port}`).build();
  assertEquals(client.post("/job").headers({ "x-a": "b" }).body("text é").sendSync(), [
    "é",
    "b",
    "text é",
  ]);
  const long = "é".repeat(100_000);
  assertEquals(client.post("/echo").json(long).sendSync(), long);
});

const redisPath = findProgram("redis-server");

testsNeeding("nginx and redis-server", findProgram("nginx") && redisPath)(
  "nginx, with gzip on, spreads the channel over two processes that share Redis",
  async () => {
    const port = String(freePort());
    await using _redis = await start(redisPath!, [
      "--bind",
      "127.0.0.1",
      "--port",
      port,
      "--save",
      "",
    ], /Ready to accept/);
    await using one = await startServer(SCRIPT, [port]);
    await using two = await startServer(SCRIPT, [port]);
    await using nginx = await startNginx(
      [one.port, two.port],
      "gzip on; gzip_types *; gzip_proxied any; gzip_min_length 1;",
    );
    const client = builderAt(nginx.url).build();
    const pids = new Set();
    // Just within the client's limit.
    const q = "x".repeat(5900);
    for (let round = 0; round < 4; round++) {
      const { pid, ...rest } = await client.get("/pid/:name").params({ name: "é /" }).query({ q })
        .send<{ pid: number }>();
      assertEquals(rest, { name: "é /", q });
      pids.add(pid);
    }
    assertEquals(pids, new Set([one.pid, two.pid]));
    const long = "é".repeat(500_000);
    assertEquals(await client.post("/echo").json(long).send(), long);

    const statuses: number[] = [];
    const twice = builderAt(nginx.url).fetch(async (request) => {
      const [first, second] = [await fetch(request.clone()), await fetch(request)];
      statuses.push(first.status, second.status);
      await second.body?.cancel();
      return first;
    }).build();
    assertEquals([await twice.post("/echo").json(1).send(), statuses], [1, [200, 403]]);

    await Promise.all([one.stop(), two.stop()]);
    const error = await assertRejects(() => client.post("/echo").json(1).send(), ClientError);
    assertEquals([error.kind, error.status, error.authentic], ["status", 502, false]);
  },
);
