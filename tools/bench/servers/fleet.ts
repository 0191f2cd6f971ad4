// One echo behind each way of knowing a caller.

import { DatabaseSync } from "node:sqlite";
import * as zero from "../../../mod.ts";
import { publicKeyServer } from "../../../public_key.ts";
import { IdempotencyRecord } from "../../../server/idempotency/record.ts";
import { ownContext } from "../../../server/request/request_context.ts";
import {
  type PostgresStores,
  postgresStores,
  redisStores,
  sqliteStores,
  type Stores,
} from "../../../stores.ts";
import { CALLERS, KEY, SMALL } from "../work.ts";

const { SECRET_KEY, EPOCH_SECRET, REDIS, SQLITE, SYNCHRONOUS, POSTGRES } = Deno.env.toObject();
const pool = POSTGRES ? new (await import("pg")).Pool({ connectionString: POSTGRES }) : undefined;
const postgres: PostgresStores | undefined = pool && await postgresStores(pool);

async function openStores(): Promise<Omit<Stores, "sessions">> {
  if (REDIS) {
    return await redisStores(await (await import("redis")).createClient({ url: REDIS }).connect());
  }
  if (SQLITE) {
    const db = new DatabaseSync(SQLITE);
    if (SYNCHRONOUS) db.exec(`PRAGMA synchronous = ${SYNCHRONOUS}`);
    return await sqliteStores(db);
  }
  const ids = new zero.MemoryReplayStore();
  return postgres ?? {
    replay: { claim: (id, ttl) => ids.claim(id, ttl) },
    idempotency: new zero.MemoryIdempotencyStore(),
  };
}

const table = new Map(CALLERS.map((name) => [name, `key of ${name}`]));
// The benchmark makes the tickets itself, as another process would.
const store = { get: () => EPOCH_SECRET, set: () => {} };
const content = new TextEncoder().encode(JSON.stringify(SMALL));
const kept = new Map<string, string>();
const shared = zero.sealedChannel(() => KEY);

/** The floor of `idempotent()`: the hashes, and two sealed records put in a `Map`. */
const records: zero.Middleware = (context, next) => {
  const key = ownContext(context, "records").limited.source.headers.get("idempotency-key")!;
  const slot = new IdempotencyRecord(
    ["pump-7", "POST", "/records", key],
    "/records",
    [[content]],
    "pump-7",
  );
  kept.set(slot.id, slot.seal({ state: { running: Date.now() } }));
  kept.set(
    slot.id,
    slot.seal({
      state: { status: 200, headers: [["content-type", "application/json"]] },
      body: content,
    }),
  );
  return next();
};

const chains: Record<string, unknown[]> = {
  "/channel": [shared],
  "/derived": [zero.sealedChannel((name) => zero.callerKey(KEY, name))],
  "/table": [zero.sealedChannel((name) => table.get(name))],
  "/idempotent": [shared, zero.idempotent()],
  "/records": [shared, records],
  ...SECRET_KEY && { "/session": [zero.sealedChannel(publicKeyServer(SECRET_KEY, { store }))] },
};
const server = new zero.Server({ stores: await openStores() });
for (const [path, chain] of Object.entries(chains)) {
  const group = new zero.RouteGroup(path);
  for (const middleware of chain) group.use(middleware as zero.Middleware);
  server.mechanism(
    group.mechanism(
      zero.ServerMechanism.post("/").json().onconnect((value) => zero.reply.json(value)),
    ),
  );
}
if (postgres) {
  await pool.query("CREATE TABLE orders (id serial PRIMARY KEY, content text)");
  const insert = "INSERT INTO orders (content) VALUES ($1)";
  server.mechanism(
    zero.ServerMechanism.post("/transaction").use(shared).use(postgres.transaction()).json()
      .onconnect(async (value, { provided: { db } }) => {
        await db.query(insert, [JSON.stringify(value)]);
        return zero.reply.json(value);
      }),
  ).mechanism(
    zero.ServerMechanism.post("/bare-transaction").use(shared).json().onconnect(async (value) => {
      const db = await pool.connect();
      await db.query("BEGIN");
      await db.query(insert, [JSON.stringify(value)]);
      await db.query("COMMIT");
      db.release();
      return zero.reply.json(value);
    }),
  );
}
console.log(`port ${server.serveManaged({ port: 0 }).addr.port}`);
