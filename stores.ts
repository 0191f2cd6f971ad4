/**
 * Keeps the channel's replay check, idempotency keys and sessions in a database: SQLite, Postgres or
 * Redis. It loads no driver, since you give it the connection.
 *
 * @example
 * ```ts
 * import { DatabaseSync } from "node:sqlite";
 * import { idempotent, sealedChannel, Server } from "@toolkit-zero/core/server";
 * import { sqliteStores } from "@toolkit-zero/core/stores";
 *
 * const stores = await sqliteStores(new DatabaseSync(":memory:"));
 * const server = new Server({ stores }).use(sealedChannel("key")).use(idempotent());
 * ```
 *
 * @module
 */

export {
  type PostgresPool,
  type PostgresStores,
  postgresStores,
} from "./server/stores/postgres.ts";
export { redisStores } from "./server/stores/redis_stores.ts";
export { type SqliteDatabase, sqliteStores } from "./server/stores/sqlite.ts";
export type { Stores, StoresOptions } from "./server/stores/stores.ts";
