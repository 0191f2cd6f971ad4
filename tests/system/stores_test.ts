// One suite for every kind of store, against the real databases.

import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { DatabaseSync } from "node:sqlite";
import { idempotent, reply, sealedChannel, Server, ServerMechanism } from "../../mod.ts";
import { publicKeyClient } from "../../public_key.ts";
import { MemoryIdempotencyStore, MemoryReplayStore, RedisReplayStore } from "../../server/mod.ts";
import { postgresStores, redisStores, sqliteStores, type Stores } from "../../stores.ts";
import { delay, until } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { direct, freePort, serverWith } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { postgresTest, startPostgres } from "../support/postgres.ts";
import { denoOutput, pathOf, start, tempFolder } from "../support/process.ts";
import { redisTest, startRedis } from "../support/redis.ts";
import { SERVER, sessionServer, sharedStores } from "../support/sessions.ts";
import frozen from "../frozen/stores_v1.json" with { type: "json" };

interface Database {
  /** Another process's stores in the same database. */
  open(): Promise<Stores>;
  /** By name: makes the database unable to serve, and gives the function that mends that. */
  troubles: Record<string, () => Promise<() => unknown>>;
}

const ON_DISK = { sessionsOnDisk: true };

const KINDS: [string, typeof systemTest, (stack: AsyncDisposableStack) => Promise<Database>][] = [
  ["memory", systemTest, () => {
    const stores = {
      replay: new MemoryReplayStore(),
      idempotency: new MemoryIdempotencyStore(),
      sessions: sharedStores().store,
    };
    return Promise.resolve({ open: () => Promise.resolve(stores), troubles: {} });
  }],
  ["SQLite", systemTest, async (stack) => {
    const path = `${stack.use(await tempFolder()).path}/veil.db`;
    const all: DatabaseSync[] = [];
    const connect = () =>
      stack.adopt(all[all.push(new DatabaseSync(path)) - 1]!, (db) => db.close());
    const holding = (db: DatabaseSync) =>
      Promise.resolve((db.exec("BEGIN IMMEDIATE"), () => db.exec("ROLLBACK")));
    const everywhere = (sql: string) => all.forEach((db) => db.exec(sql));
    return {
      open: () => sqliteStores(connect(), ON_DISK),
      troubles: {
        "locked": () => holding(connect()),
        "in a transaction of the user's": () => holding(all[0]!),
        "unwritable": () =>
          Promise.resolve(
            (everywhere("PRAGMA query_only = 1"), () => everywhere("PRAGMA query_only = 0")),
          ),
      },
    };
  }],
  ["Postgres", postgresTest, async (stack) => {
    const postgres = stack.use(await startPostgres());
    return {
      open: async () => await postgresStores(await postgres.pool(), ON_DISK),
      troubles: {
        down: () => postgres.crash().then(() => postgres.restart),
        async locked() {
          const connection = await (await postgres.pool()).connect();
          await connection.query("BEGIN; LOCK veil_idempotency");
          return () => connection.query("ROLLBACK").then(() => connection.release());
        },
      },
    };
  }],
  ["Redis", redisTest, async (stack) => {
    const redis = stack.use(await startRedis());
    const { createClient } = await import("redis");
    const connect = async () =>
      stack.adopt(await createClient({ url: redis.url }).connect(), (client) => client.destroy());
    const admin = await connect();
    return {
      open: async () => await redisStores(await connect()),
      troubles: {
        full: () =>
          admin.configSet("maxmemory", "1").then(() => () => admin.configSet("maxmemory", "0")),
        slow: () =>
          Promise.resolve((Deno.kill(redis.pid, "SIGSTOP"), () => Deno.kill(redis.pid, "SIGCONT"))),
      },
    };
  }],
];

for (const [name, test, begin] of KINDS) {
  test(`${name} keeps the promises of a store`, async (t) => {
    await using stack = new AsyncDisposableStack();
    const database = await begin(stack);
    const both = await Promise.all([database.open(), database.open()]);
    const [one, two] = both;

    await t.step("of many claims at once, exactly one wins", async () => {
      const ids = Array.from({ length: 400 }, (_, at) => `'; -- é ${at % 100}`);
      const claims = await Promise.all(
        both.flatMap(({ replay }, side) =>
          (side ? ids.toReversed() : ids).map(async (id) => await replay.claim(id, 60_000) && id)
        ),
      );
      assertEquals(claims.filter(Boolean).sort(), [...new Set(ids)].sort());
      const found = await Promise.all(
        Array.from(
          { length: 20 },
          (_, at) => both[at % 2]!.idempotency.claim("k", `${at}`, 60_000),
        ),
      );
      assertEquals(found.filter((record) => record !== `${found.indexOf(undefined)}`), [undefined]);
    });

    await t.step("a record is replaced, released only by its writer, and expires", async () => {
      const large = "x".repeat(1_400_000);
      await one.idempotency.save("a", large, 60_000);
      await two.idempotency.release("a", "other");
      assert(await two.idempotency.claim("a", "new", 60_000) === large);
      await two.idempotency.release("a", large);
      const claimAll = () =>
        Promise.all([
          one.idempotency.claim("a", crypto.randomUUID(), 700),
          one.replay.claim("a", 700),
          two.sessions.get("a"),
        ]);
      await one.sessions.set("a", "secret", 700);
      assertEquals(await claimAll(), [undefined, true, "secret"]);
      assertEquals((await claimAll()).map(Boolean), [true, false, true]);
      await delay(1500);
      // Memory forgets claims in the order in which they came, and longer ones came before.
      assertEquals(await claimAll(), [undefined, name !== "memory", undefined]);
    });

    let runs = 0;
    const route = ServerMechanism.post("/").onconnect(() => reply.json(++runs));
    const servers = both.map((stores) =>
      serverWith(route, { stores }).use(sealedChannel(KEY)).use(idempotent())
    );
    const order = (side: number, key: string) =>
      direct(servers[side]!).sealedChannel(KEY).build().post("/").idempotencyKey(key);

    await t.step("two servers run a copy and a repeat once, and share sessions", async () => {
      const copying = direct({
        fetch: async (
          request,
        ) => (await servers[0]!.fetch(request.clone()), servers[1]!.fetch(request)),
      });
      await assertRejects(
        () => copying.sealedChannel(KEY).build().post("/").send(),
        Error,
        "came twice",
      );
      assertEquals([await order(0, "k").send(), await order(1, "k").send(), runs], [2, 2, 2]);
      if (name === "memory") return;
      const pair = both.map((stores) =>
        sessionServer({ store: stores.sessions }, undefined, { stores })
      );
      let count = 0;
      const client = direct({ fetch: (request) => pair[count++ % 2]!.fetch(request) });
      assertEquals([
        await client.sealedChannel(publicKeyClient(SERVER.publicKey)).build().get("/").send(),
        count,
      ], ["visitor", 2]);
    });

    for (const [trouble, cause] of Object.entries(database.troubles)) {
      await t.step(
        `while it is ${trouble} nothing runs, and the key is free afterwards`,
        async () => {
          const [before, mend] = [runs, await cause()];
          const status = await order(0, trouble).send().catch((error) => error.status);
          await mend();
          assertEquals([status, runs], [503, before]);
          for (const side of [1, 0]) {
            assertEquals(await order(side, trouble).retry(5).send(), before + 1);
          }
        },
      );
    }
  });
}

/** The frozen request, to a server with these stores. */
async function assertFrozenAnswers(stores: Stores) {
  const route = ServerMechanism.post("/orders/:id").use(idempotent({ scope: () => "pump-é" }))
    .json()
    .onconnect(() => reply.text("ran again"));
  const headers = { "content-type": "application/json", "idempotency-key": "k" };
  const response = await new Server({ stores }).mechanism(route)
    .fetch(new Request("http://h/orders/7?a=b", { method: "POST", body: "[1]", headers }));
  assertEquals([
    await response.text(),
    await stores.replay.claim("0123456789abcdef01234567", 9),
    await stores.sessions.get("epoch"),
  ], ["placed é", false, "secret"]);
}

systemTest(
  "SQLite: the frozen tables answer, old rows are swept, and misuse is named",
  async () => {
    using db = new DatabaseSync(":memory:");
    db.exec(frozen.sqlite.join(";"));
    db.exec(
      "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n LIMIT 12000) INSERT INTO veil_replay SELECT i, '', 0 FROM n",
    );
    const stores = await sqliteStores(db, ON_DISK);
    await assertFrozenAnswers(stores);
    await until(
      async () => (await stores.sessions.get("a"),
        db.prepare("SELECT count(*) AS n FROM veil_replay").get()!.n === 1),
    );
    const closed = await sqliteStores(db);
    assertThrows(() => closed.sessions, TypeError, "sessionsOnDisk");
    assertThrows(
      () => new Server({ stores: Promise.resolve(closed) as never }),
      TypeError,
      "await it",
    );
    await assertRejects(() => sqliteStores("veil.db" as never), TypeError, "node:sqlite");
    db.exec("PRAGMA max_page_count = 1");
    await assertRejects(
      async () => await closed.idempotency.save("a", "x".repeat(2e6), 9),
      Error,
      "full",
    );
  },
);

postgresTest(
  "Postgres: the frozen tables answer, and the manual's SQL serves a user who may not create any",
  async () => {
    await using postgres = await startPostgres();
    const admin = await postgres.pool();
    await admin.query("CREATE USER limited; REVOKE CREATE ON SCHEMA public FROM PUBLIC");
    const limited = await postgres.pool({
      connectionString: postgres.url.replace("app@", "limited@"),
    });
    await assertRejects(() => postgresStores(limited), Error, "permission denied");
    const manual = await Deno.readTextFile(pathOf("docs/stores.md"));
    await admin.query(/```sql\n([^]*?)```/.exec(manual)![1]!.replace("your_user", "limited"));
    assertEquals(await (await postgresStores(limited)).replay.claim("a", 9000), true);

    await admin.query(
      `DROP TABLE veil_replay, veil_idempotency, veil_sessions; ${frozen.postgres.join(";")}`,
    );
    await admin.query(
      "INSERT INTO veil_replay SELECT n, '', now() FROM generate_series(1, 12000) AS n",
    );
    const stores = await postgresStores(admin, ON_DISK);
    await assertFrozenAnswers(stores);
    await until(
      async () => (await stores.sessions.get("a"),
        (await admin.query("SELECT FROM veil_replay")).rowCount === 1),
    );
    const { Client } = await import("pg");
    await assertRejects(() => postgresStores(new Client() as never), TypeError, "expected a Pool");
  },
);

redisTest(
  "a Redis that may evict is refused or reported, and one that saves holds no sessions",
  async () => {
    await using folder = await tempFolder();
    await using redis = await startRedis(["--dir", folder.path]);
    const { createClient } = await import("redis");
    const client = await createClient({ url: redis.url }).connect();
    using _close = { [Symbol.dispose]: () => client.destroy() };
    const { sessions } = await redisStores(client);
    await sessions.set("a", "b", 9000);
    await client.configSet({
      maxmemory: "100mb",
      "maxmemory-policy": "volatile-lru",
      save: "3600 1",
    });
    await assertRejects(() => redisStores(client), Error, "maxmemory-policy is volatile-lru");
    const server = serverWith([], { replay: { store: new RedisReplayStore(client) } });
    server.use(sealedChannel(KEY)).use(() => reply());
    for (let count = 0; count < 2; count++) {
      await direct(server).sealedChannel(KEY).build().get(
        "/",
      ).send();
    }
    assertEquals(server.errors.map(({ message }) => /may forget/.test(message)), [true]);

    await assertRejects(async () => await sessions.set("a", "b", 9000), Error, "writes to disk");
    await client.sendCommand(["SAVE"]);
    await client.sendCommand(["ACL", "SETUSER", "default", "-config"]);
    await assertRejects(async () => await sessions.set("a", "b", 9000), Error, "writes to disk");
  },
);

systemTest("stores in memory under deno serve --parallel are warned of", async () => {
  if (Deno.build.os !== "linux") return;
  const port = freePort();
  const args = [
    "serve",
    "-A",
    "--parallel",
    "--host=127.0.0.1",
    `--port=${port}`,
    "tools/bench/servers/ours.ts",
    "--exported",
  ];
  await using child = await start(Deno.execPath(), args, /Listening/);
  await (await fetch(`http://127.0.0.1:${port}/channel`, { method: "POST" })).bytes();
  await until(() => child.output().includes("--parallel"));
  assertMatch(child.output(), /each thread has its own stores/);
});

systemTest("the manual's store on Deno KV runs a key once", async () => {
  await using folder = await tempFolder();
  const manual = await Deno.readTextFile(pathOf("docs/stores.md"));
  const script = `${/```ts ignore\n(import type[^]*?)```/.exec(manual)![1]}
    import * as zero from "@toolkit-zero/core";
    let runs = 0;
    const server = new zero.Server({ stores: kvStores(await Deno.openKv(":memory:")) })
      .use(zero.sealedChannel("key")).use(zero.idempotent()).use(() => zero.reply.json(++runs));
    const call = new zero.ClientBuilder(zero.Target.Localhost(80)).fetch(server.fetch)
      .sealedChannel("key").build().post("/").idempotencyKey("k");
    console.log((await Promise.all([call.send(), call.send(), call.send()])).join());`;
  await Deno.writeTextFile(`${folder.path}/main.ts`, script);
  const args = ["run", "--check", "--unstable-kv", "--config=deno.json", `${folder.path}/main.ts`];
  assertEquals(await denoOutput(args), "1,1,1");
});
