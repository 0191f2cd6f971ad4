import { assertOptions, assertType } from "../../internal/options.ts";
import type { IdempotencyStore } from "./idempotency.ts";
import type { ReplayStore } from "./replay.ts";
import type { SessionStore } from "./session.ts";

/** The stores of one database, for a server's option `stores`. */
export interface Stores {
  /** Where the channel records each request. */
  readonly replay: ReplayStore;
  /** Where `idempotent()` keeps its replies. */
  readonly idempotency: IdempotencyStore;
  /** For `publicKeyServer`. In SQL it needs `sessionsOnDisk`, and reading it throws otherwise. */
  readonly sessions: SessionStore;
}

/** Options of the functions that make {@linkcode Stores}. */
export interface StoresOptions {
  /**
   * Lets the secrets of sessions be written to disk. The server's key, with an old backup, then opens
   * recorded sessions.
   * @default {false}
   */
  sessionsOnDisk?: boolean;
}

export function checkStoresOptions(options: StoresOptions): void {
  assertOptions(options, "sessionsOnDisk");
  assertType(options.sessionsOnDisk, "boolean", "sessionsOnDisk");
}

/** The same stores, whose `sessions` can be read only if the user has allowed that. */
export function guardingSessions<All extends Stores>(stores: All, options: StoresOptions): All {
  if (options.sessionsOnDisk) return stores;
  return Object.defineProperty(stores, "sessions", {
    enumerable: false,
    get(): never {
      throw new TypeError(
        "Cannot keep sessions in this database: it would write their secrets to disk (allow that with { sessionsOnDisk: true })",
      );
    },
  });
}
