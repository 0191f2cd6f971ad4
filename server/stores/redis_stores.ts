import { RedisIdempotencyStore } from "./idempotency.ts";
import { commandsOf, evictionFault, type IoRedisClient, type RedisClient } from "./redis.ts";
import { RedisReplayStore } from "./redis_replay.ts";
import { RedisSessionStore } from "./session.ts";
import { checkStoresOptions, type Stores, type StoresOptions } from "./stores.ts";

/**
 * Keeps a server's records in Redis, under keys that start with `prefix`, `"veil:"` by default. You
 * create, connect and close the client.
 *
 * @example
 * ```ts ignore
 * import { createClient } from "redis";
 *
 * const redis = await createClient({ url }).on("error", console.error).connect();
 * const server = new Server({ stores: await redisStores(redis) });
 * ```
 *
 * @throws {Error} If Redis cannot be reached or written, or may evict keys.
 */
export async function redisStores(
  client: RedisClient | IoRedisClient,
  options: StoresOptions & { prefix?: string } = {},
): Promise<Stores> {
  checkStoresOptions(options);
  const { prefix = "veil:", sessionsOnDisk } = options;
  const fault = await evictionFault(commandsOf(client, "create the stores"));
  if (fault) throw fault;
  const replay = new RedisReplayStore(client, { prefix: `${prefix}replay:` });
  // This shows now, and not at the first request, whether Redis takes a write.
  await replay.claim("", 1);
  return {
    replay,
    idempotency: new RedisIdempotencyStore(client, { prefix: `${prefix}idempotency:` }),
    sessions: new RedisSessionStore(client, { prefix: `${prefix}session:`, sessionsOnDisk }),
  };
}
