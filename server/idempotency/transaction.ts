// Runs a handler in a Postgres transaction that also holds the record of its reply. After a crash at
// any point, both are there or neither is, so no outcome is ever unknown.

import { fromBase64Url, readUint64 } from "../../internal/bytes.ts";
import { withinStoreTimeout } from "../../internal/limits.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";
import type { Middleware } from "../middleware/middleware.ts";
import { checkReply } from "../replies/failure.ts";
import { type AnswerGuard, ownContext, type RequestContext } from "../request/request_context.ts";
import { contentOf, hasKey, RequestIdentity } from "./identity.ts";
import { type KeySettings, takingKeys } from "./idempotent.ts";
import type { Content } from "./record.ts";
import { asksForRetry, capture, marked } from "./repeat.ts";

/** The part of a client of `npm:pg` that is used here. */
export interface PostgresConnection {
  /** Runs one statement. */
  query(
    text: string,
    values?: unknown[],
  ): Promise<{ command: string; rows: Record<string, unknown>[] }>;
  /** Listens for the loss of the connection. */
  on(event: "error", listener: (error: Error) => void): unknown;
  /** Stops that. */
  off(event: "error", listener: (error: Error) => void): unknown;
  /** Gives it back to its pool, or closes it. */
  release(close?: boolean): void;
}

/** The idempotency table, as `postgresStores` reaches it. */
export interface Table {
  connect(): Promise<PostgresConnection>;
  /** Statements. The first takes an id. The second takes an id, a record and a ttl, and gives a row if it wrote. */
  select: string;
  insert: string;
}

export function transaction<Db, Needs>(
  table: Table,
  settings: KeySettings,
): Middleware<{ db: Db }, Needs> {
  return takingKeys(async (given, next) => {
    const context = ownContext(given, "transaction");
    await context.guard?.stepAside?.();
    const guard = context.guard = new TransactionGuard(context, table, settings);
    return await next({ db: guard.db as Db });
  });
}

/** A statement of our own has failed. */
class DatabaseFailure extends Error {}

class TransactionGuard implements AnswerGuard {
  isActive = true;
  /** Once the transaction is over, its connection belongs to another request. So only this is handed out. */
  readonly db = {
    query: (...args: Parameters<PostgresConnection["query"]>): unknown =>
      this.#open ? this.#open.query(...args) : Promise.reject(
        new TypeError("Cannot use db: its transaction is open only while the handler runs"),
      ),
  };
  readonly #context: RequestContext;
  readonly #table: Table;
  readonly #settings: KeySettings;
  #open: PostgresConnection | undefined;

  constructor(context: RequestContext, table: Table, settings: KeySettings) {
    this.#context = context;
    this.#table = table;
    this.#settings = settings;
  }

  async aroundMiddleware(run: () => unknown, isLast: boolean): Promise<unknown> {
    if (!isLast) return await run();
    return await this.aroundAnswer(
      run,
      contentOf(this.#context, await this.#context.limited.hold()),
    );
  }

  async aroundAnswer(run: () => unknown, content: Content): Promise<Response> {
    this.isActive = false;
    const context = this.#context;
    const identity = hasKey(context)
      ? await RequestIdentity.of(context, this.#settings.scope, content)
      : undefined;
    const connecting = this.#table.connect();
    const connection = await Promise.resolve(withinStoreTimeout(connecting, "begin a transaction"))
      .catch(
        (error) => {
          connecting.then((late) => late.release(), () => {});
          throw this.#outage(error);
        },
      );
    let loss: Error | undefined;
    // With no listener, the loss of the connection would end the process.
    const onLoss = (error: Error): void => void (loss ??= error);
    connection.on("error", onLoss);
    let isOver = false;
    const sql: PostgresConnection["query"] = async (text, values) => {
      try {
        return await withinStoreTimeout(connection.query(text, values), "finish a transaction");
      } catch (cause) {
        throw new DatabaseFailure("", { cause });
      }
    };
    try {
      await sql("BEGIN");
      const { response, commits } = await this.#work(connection, sql, identity, run);
      // Postgres answers COMMIT with ROLLBACK if a statement has failed.
      if (commits && (await sql("COMMIT")).command !== "COMMIT") return afterFailure(response);
      isOver = commits;
      return response;
    } catch (error) {
      const cause = error instanceof DatabaseFailure ? error.cause : undefined;
      // A deferred constraint is the handler's own failure, and would fail again.
      if (codeOf(cause).startsWith("23")) throw cause;
      throw cause || loss ? this.#outage(cause ?? loss) : error;
    } finally {
      this.#open = undefined;
      const isClean = isOver || await sql("ROLLBACK").then(() => true, () => false);
      if (isClean) connection.off("error", onLoss);
      connection.release(!isClean);
    }
  }

  async #work(
    connection: PostgresConnection,
    sql: PostgresConnection["query"],
    identity: RequestIdentity | undefined,
    run: () => unknown,
  ): Promise<{ response: Response; commits: boolean }> {
    function repeating(record?: unknown): { response: Response; commits: false } {
      const stored = record === undefined ? undefined : identity!.record.open(String(record));
      // Only plain `idempotent()` leaves a record of work that is running.
      const state = stored?.state;
      const isRunning = record === undefined ||
        (state && "running" in state && state.running > Date.now());
      return { response: identity!.answer({ stored, isRunning }), commits: false };
    }
    if (identity) {
      const { id } = identity.record;
      const lock = Math.floor(readUint64(fromBase64Url(id)!, 0) / 2 ** 11);
      const [held] = (await sql("SELECT pg_try_advisory_xact_lock($1) AS locked", [lock])).rows;
      // A statement of its own, so that it sees what the lock's last holder has committed.
      const [found] = (await sql(this.#table.select, [id])).rows;
      if (found || held?.locked !== true) return repeating(found?.record);
    }
    this.#open = connection;
    const given = checkReply(await run());
    if (given.status >= 500 || asksForRetry(given)) return { response: given, commits: false };
    if (!identity) return { response: given, commits: true };
    const { stored, response } = await capture(given);
    this.#open = undefined;
    const values = [
      identity.record.id,
      identity.record.seal(identity.marking(stored)),
      this.#settings.keep,
    ];
    try {
      // Plain `idempotent()` takes no lock, so it may have claimed the key meanwhile.
      if ((await sql(this.#table.insert, values)).rows.length === 0) return repeating();
    } catch (error) {
      if (codeOf((error as Error).cause) !== IN_FAILED_TRANSACTION) throw error;
      return { response: afterFailure(response), commits: false };
    }
    return { response: marked(response, false), commits: true };
  }

  #outage(cause: unknown): HttpError {
    this.#context.policy.onError(cause, this.#context);
    return new HttpError(503, "The database cannot be reached", { headers: RETRY_SOON });
  }
}

const IN_FAILED_TRANSACTION = "25P02";

/** The handler has caught the failure of a statement, so nothing commits. A refusal stands, and a success cannot. */
function afterFailure(response: Response): Response {
  if (response.status >= 400) return response;
  throw new Error(
    "Cannot commit: a statement of the handler's failed, and Postgres has rolled all back",
  );
}

function codeOf(error: unknown): string {
  return error instanceof Error && "code" in error ? String(error.code) : "";
}
