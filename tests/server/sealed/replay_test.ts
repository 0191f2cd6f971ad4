import { assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { ClientBuilder, ClientError, Target } from "../../../client/mod.ts";
import {
  MemoryReplayStore,
  RedisReplayStore,
  reply,
  ServerMechanism,
} from "../../../server/mod.ts";
import { seal } from "../../../veil/mod.ts";
import { fixClock } from "../../support/clock.ts";
import { ask, direct, freePort, outcome, serverWith } from "../../support/http.ts";
import { findProgram, testsNeeding } from "../../support/needs.ts";
import { start, startServer } from "../../support/process.ts";

const route = ServerMechanism.post("/").encryption("key").onconnect(() => reply());

/** A bound request, which can be sent again and again. */
async function capture() {
  let captured!: Request;
  await direct({ fetch: (request) => (captured = request, reply()) }).build()
    .post("/").encryption(1, "key").response();
  return { method: "POST", headers: captured.headers, body: await captured.bytes() };
}

Deno.test("a request is accepted once, for as long as it is fresh, and must be bound", async () => {
  using clock = fixClock();
  const server = serverWith(route, { replay: { window: 1000 } });
  const request = await capture();
  const sentAt = clock.now;
  const statuses = [];
  for (const offset of [-1001, -1000, -1000, 1000, 1001, 10_000]) {
    clock.now = sentAt + offset;
    statuses.push((await ask(server, "/", request)).status);
  }
  statuses.push((await ask(server, "/", { method: "POST", body: seal(1, "key") })).status);
  assertEquals(statuses, [403, 200, 403, 403, 403, 403, 403]);
  assertEquals(server.refusals, ["stale", "replayed", "replayed", "stale", "stale", "unbound"]);
});

Deno.test("a full store refuses with 503, forgets nothing, and recovers", async () => {
  using clock = fixClock();
  const store = new MemoryReplayStore({ capacity: 1 });
  const server = serverWith(route, { replay: { window: 1000, store } });
  const first = await capture();
  const statuses = [];
  for (const request of [first, await capture(), first]) {
    statuses.push((await ask(server, "/", request)).status);
  }
  clock.now += 4000;
  statuses.push((await ask(server, "/", await capture())).status);
  assertEquals(statuses, [200, 503, 403, 200]);
  assertMatch(server.errors[0]!.message, /store is full/);
});

Deno.test("a store that never answers gives a 503", async () => {
  const server = serverWith(route, { replay: { store: { claim: () => new Promise(() => {}) } } });
  assertMatch(await outcome(ask(server, "/", await capture())), /^503/);
});

Deno.test("a client whose clock is off is told so", async () => {
  using clock = fixClock();
  const server = serverWith(route, { replay: {} });
  for (const [shift, words] of [[60_000, "60.0 s behind"], [-45_000, "45.0 s ahead"]] as const) {
    const client = direct({ fetch: (request) => (clock.now += shift, server.fetch(request)) })
      .build();
    await assertRejects(() => client.post("/").encryption(1, "key").send(), ClientError, words);
  }
});

Deno.test("a retry is sealed afresh", async () => {
  let runs = 0;
  const flaky = ServerMechanism.put("/").encryption("key")
    .onconnect(() => ++runs === 1 ? reply.status(503) : reply.sealed(runs));
  const client = direct(serverWith(flaky, { replay: {} })).retry(1).build();
  assertEquals(await client.put("/").encryption(1, "key").send(), 2);
});

const redisPath = findProgram("redis-server");
const redisTest = testsNeeding("redis-server", redisPath);

redisTest("two processes on one Redis run a request once; with Redis down, never", async () => {
  const port = String(freePort());
  const args = ["--bind", "127.0.0.1", "--port", port, "--save", ""];
  await using redis = await start(redisPath!, args, /Ready to accept/);
  await using one = await startServer("tests/server/scripts/redis_server.ts", [port]);
  await using two = await startServer("tests/server/scripts/redis_server.ts", [port]);
  async function sendToBoth() {
    const request = await capture();
    const answers = [one, two].map(({ port }) =>
      outcome(fetch(`http://127.0.0.1:${port}/`, request))
    );
    return (await Promise.all(answers)).map((text) => text.slice(0, 3)).sort();
  }
  for (let round = 0; round < 50; round++) assertEquals(await sendToBoth(), ["200", "403"]);
  await redis.stop();
  assertEquals(await sendToBoth(), ["503", "503"]);
  const runs = ({ port }: { port: number }) =>
    new ClientBuilder(Target.Localhost(port)).build().get("/runs").send<number>();
  assertEquals(await runs(one) + await runs(two), 50);
});

redisTest("ioredis works as the client, and other shapes are refused at once", async () => {
  const port = freePort();
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--save", ""];
  await using _redis = await start(redisPath!, args, /Ready to accept/);
  const { Redis } = await import("ioredis");
  const client = new Redis(port, "127.0.0.1", { lazyConnect: true });
  const store = new RedisReplayStore(client);
  assertEquals([await store.claim("a", 9000), await store.claim("a", 9000)], [true, false]);
  await client.quit();
  const { createCluster } = await import("redis");
  for (const other of [{ sendCommand() {} }, createCluster({ rootNodes: [] }), Promise.resolve()]) {
    assertThrows(() => new RedisReplayStore(other as never), TypeError, "expected a client");
  }
});
