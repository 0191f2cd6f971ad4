// The stores in SQLite, for any number of processes on one machine. docs/stores.md has the tables.

import { batching, MAX_SWEPT, sweeping, TABLES } from "./batches.ts";
import { checkStoresOptions, guardingSessions, type Stores, type StoresOptions } from "./stores.ts";

/** The part of a database of `node:sqlite` or `bun:sqlite` that is used here. */
export interface SqliteDatabase {
  /** Runs statements that take no values. */
  exec(sql: string): unknown;
  /** Prepares one statement. */
  prepare(sql: string): { all(...values: (string | number)[]): unknown[] };
}

/** The database's own clock, in ms since 1970. */
const NOW = "CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)";
/** In ms: how long another process may hold the database before a request gets a 503. */
const LOCK_PATIENCE = 1500;

const SCHEMA = TABLES.map((table) => `
  CREATE TABLE IF NOT EXISTS ${table} (
    id TEXT PRIMARY KEY, record TEXT NOT NULL, expires_at INTEGER NOT NULL
  );
  CREATE INDEX IF NOT EXISTS ${table}_expiry ON ${table} (expires_at);`).join("");

/**
 * Keeps a server's records in SQLite, where they outlive a restart. It makes its tables if they are
 * missing, and puts the database in WAL mode. You open and close the database.
 *
 * @example
 * ```ts
 * import { DatabaseSync } from "node:sqlite";
 * import { Server } from "@toolkit-zero/core/server";
 * import { sqliteStores } from "@toolkit-zero/core/stores";
 *
 * const server = new Server({ stores: await sqliteStores(new DatabaseSync(":memory:")) });
 * ```
 *
 * @throws {Error} If the database cannot be written, or stays locked.
 */
export async function sqliteStores(
  db: SqliteDatabase,
  options: StoresOptions = {},
): Promise<Stores> {
  checkStoresOptions(options);
  if (typeof db?.prepare !== "function" || typeof db.exec !== "function") {
    throw new TypeError(
      "Cannot create the stores: expected a database of node:sqlite or bun:sqlite",
    );
  }
  const statements = new Map<string, ReturnType<SqliteDatabase["prepare"]>>();
  function rows(sql: string, ...values: (string | number)[]): Record<string, unknown>[] {
    if (!statements.has(sql)) statements.set(sql, db.prepare(sql));
    return statements.get(sql)!.all(...values) as Record<string, unknown>[];
  }

  /** SQLite's own wait for a lock would block the whole server, so the waiting is done here. */
  async function whenUnlocked<T>(work: () => T, patience: number): Promise<T> {
    for (const start = performance.now();;) {
      const [{ timeout } = {}] = db.prepare("PRAGMA busy_timeout").all() as { timeout?: number }[];
      db.exec("PRAGMA busy_timeout = 0");
      try {
        return work();
      } catch (error) {
        const isBusy = /database is locked|within a transaction/.test(String(error));
        if (!isBusy || performance.now() - start > patience) throw error;
      } finally {
        db.exec(`PRAGMA busy_timeout = ${Number(timeout)}`);
      }
      await new Promise((resolve) => setTimeout(resolve, 1 + Math.random() * 4));
    }
  }

  /** BEGIN fails within a transaction of the user's, whose rollback could have undone our claim. */
  function inTransaction<T>(work: () => T): T {
    db.exec("BEGIN IMMEDIATE");
    try {
      const result = work();
      db.exec("COMMIT");
      return result;
    } catch (error) {
      try {
        db.exec("ROLLBACK");
      } catch {
        // After some errors, such as a full disk, SQLite has rolled back by itself.
      }
      throw error;
    }
  }

  const batch = batching((steps: (() => unknown)[]) =>
    whenUnlocked(() => inTransaction(() => steps.map((step) => step())), LOCK_PATIENCE)
  );
  const sweep = sweeping(async (table) => {
    const old = `SELECT id FROM ${table} WHERE expires_at <= ${NOW} LIMIT ${MAX_SWEPT}`;
    return await batch(() =>
      rows(`DELETE FROM ${table} WHERE id IN (${old}) RETURNING 1`).length
    ) as number;
  });
  const run = <T>(step: () => T): Promise<T> => (sweep(), batch(step) as Promise<T>);

  /** Says whether it wrote. Unless it `replaces`, it leaves a record that has not expired. */
  const write = (
    table: string,
    replaces: boolean,
    id: string,
    record: string,
    ttl: number,
  ): boolean =>
    rows(
      `INSERT INTO ${table} VALUES (?, ?, ${NOW} + ? + 1) ON CONFLICT (id) DO UPDATE
       SET record = excluded.record, expires_at = excluded.expires_at
       ${replaces ? "" : `WHERE expires_at <= ${NOW}`} RETURNING 1`,
      id,
      record,
      Math.ceil(ttl),
    ).length > 0;
  const read = (table: string, id: string, condition = ""): string | undefined =>
    rows(`SELECT record FROM ${table} WHERE id = ? ${condition}`, id)[0]?.record as
      | string
      | undefined;

  // Two processes may start at once, so this waits longer.
  await whenUnlocked(() => {
    db.exec("PRAGMA journal_mode = WAL");
    inTransaction(() => {
      db.exec(SCHEMA);
      // A write shows now, and not at the first request, whether the database takes any.
      write("veil_replay", true, "", "", -1);
    });
  }, 5000);

  return guardingSessions<Stores>({
    replay: { claim: (id, ttl) => run(() => write("veil_replay", false, id, "", ttl)) },
    idempotency: {
      claim: (id, record, ttl) =>
        run(() =>
          write("veil_idempotency", false, id, record, ttl)
            ? undefined
            : read("veil_idempotency", id)
        ),
      save: (id, record, ttl) => run(() => void write("veil_idempotency", true, id, record, ttl)),
      release: (id, record) =>
        run(() =>
          void rows("DELETE FROM veil_idempotency WHERE id = ? AND record = ?", id, record)
        ),
    },
    sessions: {
      get: (id) => run(() => read("veil_sessions", id, `AND expires_at > ${NOW}`)),
      set: (id, secret, ttl) => run(() => void write("veil_sessions", true, id, secret, ttl)),
    },
  }, options);
}
