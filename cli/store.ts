// Opens the database of `proxy --store`. No error shows the URL, which may hold a password.

import { type PostgresPool, postgresStores } from "../server/stores/postgres.ts";
import { RedisIdempotencyStore } from "../server/stores/idempotency.ts";
import type { RedisClient } from "../server/stores/redis.ts";
import { RedisReplayStore } from "../server/stores/redis_replay.ts";
import { redisStores } from "../server/stores/redis_stores.ts";
import { RedisSessionStore } from "../server/stores/session.ts";
import { sqliteStores } from "../server/stores/sqlite.ts";
import type { Stores } from "../server/stores/stores.ts";
import { Failure, Misuse } from "./command.ts";
import { tell } from "./terminal.ts";

/** Deno fetches a driver at its first use. Were these names in an `import`, every user would install both. */
const DRIVERS = { postgres: "npm:pg@^8.16.0", redis: "npm:redis@^6.4.0" };

interface PostgresDriver {
  default: { Pool: new (options: object) => PostgresPool & { end(): Promise<void> } };
}

interface RedisConnection extends RedisClient {
  on(event: "error", listener: (error: Error) => void): unknown;
  connect(): Promise<unknown>;
  destroy(): void;
}

export interface Database {
  stores: Stores;
  /** Whether sessions can be shared through it. */
  hasSessions: boolean;
}

/** `closing` gets whatever must be closed. With `isLenient`, a Redis that may evict is only warned of. */
export async function openDatabase(
  url: string,
  { sessionsOnDisk = false, isLenient }: { sessionsOnDisk?: boolean; isLenient: boolean },
  closing: AsyncDisposableStack,
): Promise<Database> {
  const kind = /^(?:sqlite(?=:.)|postgres(?=(?:ql)?:\/\/)|redis(?=s?:\/\/))/.exec(url)?.[0];
  if (isLenient && kind !== "redis") {
    throw new Misuse("--redis takes a URL such as redis://127.0.0.1:6379");
  }
  if (kind === undefined || (kind !== "sqlite" && !URL.canParse(url))) {
    throw new Misuse("--store takes sqlite:FILE, postgres://HOST/DATABASE or redis://HOST");
  }
  try {
    if (kind === "sqlite") {
      const { DatabaseSync } = await import("node:sqlite");
      const db = new DatabaseSync(url.replace(/^sqlite:(?:\/\/)?/, ""));
      closing.defer(() => db.close());
      return { stores: await sqliteStores(db, { sessionsOnDisk }), hasSessions: sessionsOnDisk };
    }
    if (kind === "postgres") {
      const { default: { Pool } }: PostgresDriver = await import(DRIVERS.postgres);
      const pool = new Pool({
        connectionString: url,
        connectionTimeoutMillis: 5000,
        query_timeout: 10_000,
      });
      closing.defer(() => pool.end());
      return {
        stores: await postgresStores(pool, { sessionsOnDisk }),
        hasSessions: sessionsOnDisk,
      };
    }
    const client = await connectToRedis(url);
    closing.defer(() => client.destroy());
    if (!isLenient) {
      return { stores: await redisStores(client, { sessionsOnDisk }), hasSessions: true };
    }
    const stores = {
      replay: new RedisReplayStore(client),
      idempotency: new RedisIdempotencyStore(client),
      sessions: new RedisSessionStore(client, { sessionsOnDisk }),
    };
    // This shows at the start whether Redis takes a write, as `redisStores` does.
    await stores.replay.claim("", 1);
    return { stores, hasSessions: true };
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable || !(error instanceof Error)) throw error;
    const name = kind === "sqlite" ? "SQLite" : kind === "redis" ? "Redis" : "Postgres";
    const [first = error] = error instanceof AggregateError ? error.errors : [];
    throw new Failure(`Cannot reach ${name}: ${first.message}`);
  }
}

async function connectToRedis(url: string): Promise<RedisConnection> {
  const { createClient }: { createClient(options: object): RedisConnection } = await import(
    DRIVERS.redis
  );
  let hasConnected = false;
  const client = createClient({ url, socket: { reconnectStrategy: () => hasConnected && 500 } });
  client.on("error", (error) => hasConnected && tell(`toolkit-zero: Redis: ${error.message}`));
  await client.connect();
  hasConnected = true;
  return client;
}
