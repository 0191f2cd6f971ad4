import { assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { ClientBuilder, Target } from "../../client/mod.ts";
import { publicKeyClient, RedisSessionStore } from "../../public_key.ts";
import { RedisIdempotencyStore, RedisReplayStore, reply } from "../../server/mod.ts";
import { direct, outcome } from "../support/http.ts";
import { startServer } from "../support/process.ts";
import { redisTest, startRedis } from "../support/redis.ts";
import { startRelay } from "../support/relay.ts";
import { SERVER, sessionServer } from "../support/sessions.ts";

/** A bound request, which can be sent again and again. */
async function capture() {
  let captured!: Request;
  await direct({ fetch: (request) => (captured = request, reply()) }).build()
    .post("/").encryption(1, "key").response();
  return { method: "POST", headers: captured.headers, body: await captured.bytes() };
}

redisTest("two processes on one Redis run a request once; with Redis down, never", async () => {
  await using redis = await startRedis();
  const port = String(redis.port);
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
  await using redis = await startRedis();
  const { Redis } = await import("ioredis");
  const client = new Redis(redis.port, "127.0.0.1", { lazyConnect: true });
  const store = new RedisReplayStore(client);
  assertEquals([await store.claim("a", 9000), await store.claim("a", 9000)], [true, false]);
  await client.quit();
  const { createCluster } = await import("redis");
  for (const other of [{ sendCommand() {} }, createCluster({ rootNodes: [] }), Promise.resolve()]) {
    assertThrows(() => new RedisReplayStore(other as never), TypeError, "expected a client");
  }
});

redisTest(
  "with ioredis, first claims wait for the connection, and one that is sent again holds",
  async () => {
    await using redis = await startRedis();
    await using relay = startRelay(redis.port);
    const { Redis } = await import("ioredis");
    const client = new Redis(relay.port, "127.0.0.1", { lazyConnect: true }).on("error", () => {});
    const store = new RedisReplayStore(client);
    assertEquals(await Promise.all([store.claim("a", 9000), store.claim("b", 9000)]), [true, true]);
    relay.loseNextReply();
    assertEquals([await store.claim("c", 9000), await store.claim("c", 9000)], [true, false]);
    await client.quit();
  },
);

redisTest(
  "the idempotency store works with either client, and each sees the other's records",
  async () => {
    await using redis = await startRedis();
    const [{ Redis }, { createClient }] = [await import("ioredis"), await import("redis")];
    const clients = [
      new Redis(redis.port, "127.0.0.1"),
      await createClient({ url: redis.url }).connect(),
    ] as const;
    const [one, two] = [
      new RedisIdempotencyStore(clients[0]),
      new RedisIdempotencyStore(clients[1]),
    ];
    for (const [id, first, second] of [["a", one, two], ["b", two, one]] as const) {
      assertEquals([await first.claim(id, "1", 9000), await second.claim(id, "2", 9000)], [
        undefined,
        "1",
      ]);
      await first.save(id, "3", 9000);
      await second.release(id, "2");
      assertEquals(await second.claim(id, "4", 9000), "3");
      await first.release(id, "3");
      assertEquals(await second.claim(id, "5", 9000), undefined);
    }
    await Promise.all([clients[0].quit(), clients[1].close()]);
  },
);

redisTest(
  "servers share sessions through Redis with either client, unless it writes to disk",
  async () => {
    await using redis = await startRedis();
    const [{ Redis }, { createClient }] = [await import("ioredis"), await import("redis")];
    const clients = [
      new Redis(redis.port, "127.0.0.1"),
      await createClient({ url: redis.url }).connect(),
    ] as const;
    const start = (client: typeof clients[number]) =>
      sessionServer({ store: new RedisSessionStore(client) }, undefined, {
        replay: { store: new RedisReplayStore(client) },
      });
    const servers = clients.map(start);
    const get = (fetch: typeof servers[0]["fetch"]) =>
      direct({ fetch }).sealedChannel(publicKeyClient(SERVER.publicKey)).build().get("/").send();
    for (let [round, count] = [0, 0]; round < 2; round++, count++) {
      assertEquals(await get((request) => servers[count++ % 2]!.fetch(request)), "visitor");
    }
    await clients[0].call("CONFIG", ["SET", "save", "3600 1"]);
    for (const server of clients.map(start)) {
      await assertRejects(() => get(server.fetch), Error, "503");
      assertMatch(server.errors[0]!.message, /writes to disk/);
    }
    await Promise.all([clients[0].quit(), clients[1].close()]);
  },
);
