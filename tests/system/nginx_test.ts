import { assertEquals, assertRejects } from "@std/assert";
import {
  callerKey,
  ClientBuilder,
  ClientError,
  reply,
  RouteGroup,
  sealedChannel,
  ServerMechanism,
  Target,
} from "../../mod.ts";
import { until } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { serverWith } from "../support/http.ts";
import { findProgram, testsNeeding } from "../support/needs.ts";
import { nginxTest, startNginx } from "../support/nginx.ts";
import { startServer, tempFolder } from "../support/process.ts";
import { redisPath, startRedis } from "../support/redis.ts";
import { startRelay } from "../support/relay.ts";

const SCRIPT = "tests/server/scripts/channel_server.ts";
const builderAt = (url: string) =>
  new ClientBuilder(Target.Remote(url)).sealedChannel(callerKey("master", "é"), { caller: "é" });

testsNeeding("nginx and redis-server", findProgram("nginx") && redisPath)(
  "nginx, with gzip on, spreads the channel over two processes that share Redis",
  async () => {
    await using redis = await startRedis();
    const port = String(redis.port);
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

const feedOf = (...args: Parameters<typeof reply.events>) =>
  ServerMechanism.get("/").onconnect(() => reply.events(...args));
nginxTest("behind nginx, each event arrives before the next is written", async () => {
  let received = 0;
  const feed = feedOf(async function* () {
    for (let n = 0; n < 3; await until(() => received === n)) yield ++n;
  });
  const routes = [feed, new RouteGroup("/sealed").use(sealedChannel(KEY)).mechanism(feed)];
  await using running = serverWith(routes, { publicPrefix: "/api" }).serveManaged({ port: 0 });
  await using nginx = await startNginx(
    [running.addr.port, running.addr.port],
    "gzip on; gzip_types *;",
  );
  const builder = new ClientBuilder(Target.Remote(nginx.url));
  for (
    const call of [builder.build().get("/"), builder.sealedChannel(KEY).build().get("/sealed")]
  ) {
    received = 0;
    for await (const n of call.events()) assertEquals(n, ++received);
    assertEquals(received, 3);
  }
});

nginxTest(
  "nginx passes long headers, WebSockets and the caller's address, and outlives a bad reply",
  async () => {
    await using running = serverWith([
      new RouteGroup("/long").use(sealedChannel(KEY)).mechanism(
        ServerMechanism.get("/:length").onconnect(({ params, request: { headers } }) =>
          reply.json([headers.get("host"), headers.get("x-forwarded-for")], {
            headers: { link: "x".repeat(Number(params.length)) },
          })
        ),
      ),
      ServerMechanism.get("/socket").onconnect(({ request }) =>
        Deno.upgradeWebSocket(request).response
      ),
    ], { publicPrefix: "/api" }).serveManaged({ port: 0 });
    await using nginx = await startNginx([running.addr.port, running.addr.port]);
    const client = new ClientBuilder(Target.Remote(nginx.url)).sealedChannel(KEY).build();
    for (let round = 0; round < 2; round++) {
      await assertRejects(() => client.get("/long/50000").send(), ClientError);
    }
    assertEquals(await client.get("/long/9000").send(), [`127.0.0.1:${nginx.port}`, "127.0.0.1"]);
    const socket = new WebSocket(`${nginx.url.replace("http", "ws")}/socket`);
    await new Promise((resolve, reject) =>
      Object.assign(socket, { onopen: resolve, onerror: reject })
    );
    await new Promise((resolve) => Object.assign(socket, { onclose: resolve }).close());
  },
);

nginxTest("a file that nginx serves resumes, with gzip on too", async () => {
  await using folder = await tempFolder();
  const data = crypto.getRandomValues(new Uint8Array(60_000)).toHex().repeat(4);
  await Deno.writeTextFile(`${folder.path}/a.txt`, data);
  for (const gzip of ["", "gzip on; gzip_types *;"]) {
    await using nginx = await startNginx([1, 1], gzip, `location /a.txt { root ${folder.path}; }`);
    await using relay = startRelay(nginx.port);
    relay.cutAfter.down = 100_000;
    const stream = await new ClientBuilder(Target.Localhost(relay.port)).retry(1).build().get(
      "/a.txt",
    ).stream();
    assertEquals(await new Response(stream).text() === data, true);
  }
});
