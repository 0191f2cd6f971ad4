// The stores in Postgres, for any number of machines. docs/stores.md has the tables.

import { type IdempotentOptions, keySettings } from "../idempotency/idempotent.ts";
import { type PostgresConnection, transaction } from "../idempotency/transaction.ts";
import type { Middleware } from "../middleware/middleware.ts";
import { batching, MAX_SWEPT, sweeping, TABLES } from "./batches.ts";
import { checkStoresOptions, guardingSessions, type Stores, type StoresOptions } from "./stores.ts";

/** The part of a `Pool` of `npm:pg` that is used here. */
export interface PostgresPool {
  /** Runs one statement on any connection. */
  query(text: string, values?: unknown[]): Promise<{ rows: Record<string, unknown>[] }>;
  /** Takes a connection for a transaction. */
  connect(): Promise<unknown>;
  /** Listens for the loss of an idle connection. */
  on(event: "error", listener: (error: Error) => void): unknown;
}

/** What {@linkcode postgresStores} gives. */
export interface PostgresStores<Pool extends PostgresPool = PostgresPool> extends Stores {
  /**
   * Middleware like `idempotent`, whose record commits together with what the handler writes through
   * `provided.db`. A throw or a 5xx rolls back, and leaves the key free.
   */
  transaction<Needs = unknown>(
    options?: Omit<IdempotentOptions<Needs>, "store">,
  ): Middleware<{ db: Pick<Pool, "query"> }, Needs>;
}

/** Not `now()`, which stands still within a transaction. */
const NOW = "statement_timestamp()";
const expiry = (ttl: string): string => `${NOW} + ${ttl}::float8 * interval '1 ms'`;
/** The lock lets two processes start at once. Its number spells "veil". */
const SCHEMA = "SELECT pg_advisory_xact_lock(1986357612);" + TABLES.map((table) => `
  CREATE TABLE IF NOT EXISTS ${table} (
    id text COLLATE "C" PRIMARY KEY, record text NOT NULL, expires_at timestamptz NOT NULL
  );
  CREATE INDEX IF NOT EXISTS ${table}_expiry ON ${table} (expires_at);`).join("");

const select = (table: string): string =>
  `SELECT record FROM ${table} WHERE id = $1 AND expires_at > ${NOW}`;

/** Gives the id of each row that it wrote. Unless it `replaces`, it leaves a record that has not expired. */
const insert = (
  table: string,
  replaces: boolean,
  rows = `VALUES ($1, $2, ${expiry("$3")})`,
): string =>
  `INSERT INTO ${table} AS old ${rows} ON CONFLICT (id) DO UPDATE
   SET record = excluded.record, expires_at = excluded.expires_at
   ${replaces ? "" : `WHERE old.expires_at <= ${NOW}`} RETURNING id`;

/** In one order, so that two processes' batches cannot each wait for the other. */
const CLAIM_ALL = insert(
  "veil_replay",
  false,
  `SELECT id, '', ${
    expiry("ttl")
  } FROM unnest($1::text[], $2::float8[]) AS given (id, ttl) ORDER BY id`,
);

/**
 * Keeps a server's records in Postgres. It makes its tables if they are missing. You make and end the
 * pool.
 *
 * @example
 * ```ts ignore
 * import { Pool } from "pg";
 *
 * const stores = await postgresStores(new Pool({ connectionString }));
 * const server = new Server({ stores });
 * ```
 *
 * @throws {Error} If the database cannot be reached, or its tables cannot be made or written.
 */
export async function postgresStores<Pool extends PostgresPool>(
  pool: Pool,
  options: StoresOptions = {},
): Promise<PostgresStores<Pool>> {
  checkStoresOptions(options);
  // A single `Client` has the same methods, but would mix the transactions of all requests.
  if (
    typeof pool?.query !== "function" || typeof pool.connect !== "function" ||
    "connectionParameters" in pool
  ) {
    throw new TypeError("Cannot create the stores: expected a Pool of npm:pg");
  }
  // With no listener, a restart of Postgres would end the process. The next statement reports the trouble.
  pool.on("error", () => {});
  const [missing] =
    (await pool.query("SELECT FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NULL", [
      TABLES,
    ])).rows;
  if (missing) await pool.query(SCHEMA);
  // This shows now, and not at the first request, whether this user may write here.
  for (const table of TABLES) await pool.query(insert(table, true), ["", "", 0]);

  const sweep = sweeping(async (table) => {
    const old =
      `SELECT id FROM ${table} WHERE expires_at <= ${NOW} LIMIT ${MAX_SWEPT} FOR UPDATE SKIP LOCKED`;
    const swept = `DELETE FROM ${table} WHERE id = ANY (ARRAY (${old})) RETURNING 1`;
    return Number(
      (await pool.query(`WITH swept AS (${swept}) SELECT count(*) FROM swept`)).rows[0]?.count,
    );
  });
  async function rows(text: string, ...values: unknown[]): Promise<Record<string, unknown>[]> {
    sweep();
    return (await pool.query(text, values)).rows;
  }
  const read = async (table: string, id: string): Promise<string | undefined> =>
    (await rows(select(table), id))[0]?.record as string | undefined;

  const claim = batching(async (claims: [id: string, ttl: number][]) => {
    const unique = new Map(claims);
    const written = await rows(CLAIM_ALL, [...unique.keys()], [...unique.values()]);
    const fresh = new Set(written.map(({ id }) => id));
    // Of two copies in one batch, only the first is new.
    return claims.map(([id]) => fresh.delete(id));
  });
  const table = {
    connect: () => (sweep(), pool.connect() as Promise<PostgresConnection>),
    select: select("veil_idempotency"),
    insert: insert("veil_idempotency", false),
  };

  return guardingSessions<PostgresStores<Pool>>({
    replay: { claim: (id, ttl) => claim([id, ttl]) },
    idempotency: {
      async claim(id, record, ttl): Promise<string | undefined> {
        // The record that was in the way may be gone by the time that it is read.
        while ((await rows(table.insert, id, record, ttl)).length === 0) {
          const found = await read("veil_idempotency", id);
          if (found !== undefined) return found;
        }
      },
      save: async (...values) =>
        void await rows(insert("veil_idempotency", true), ...values.slice(0, 3)),
      release: async (id, record) =>
        void await rows("DELETE FROM veil_idempotency WHERE id = $1 AND record = $2", id, record),
    },
    sessions: {
      get: (id) => read("veil_sessions", id),
      set: async (id, secret, ttl) =>
        void await rows(insert("veil_sessions", true), id, secret, ttl),
    },
    transaction: (options = {}) => transaction(table, keySettings(options)),
  }, options);
}
