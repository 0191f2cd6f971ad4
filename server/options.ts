import { checkCount, checkDuration } from "../internal/limits.ts";
import { assertOptions, assertType } from "../internal/options.ts";
import type { RefusalReason, RefusedCaller, SealedPolicy } from "./channel/policy.ts";
import type { Context } from "./context.ts";
import type { BodyLimits } from "./request/body.ts";
import { Budget } from "./request/budget.ts";
import { normalizePath } from "./request/target.ts";
import { type ReplayOptions, replaySettings } from "./stores/replay.ts";
import type { Stores } from "./stores/stores.ts";

/** Options of a server. */
export interface ServerOptions {
  /**
   * The largest body, in bytes. Past it the answer is 413.
   * @default {16777216}
   */
  bodyLimit?: number;
  /**
   * How long, in ms, a body may stall. Past it the answer is 408.
   * @default {30000}
   */
  bodyTimeout?: number;
  /**
   * The most values in one JSON or sealed body, containers included. Past it the answer is 413.
   * @default {2000000}
   */
  valueLimit?: number;
  /**
   * The bytes that all bodies being held may have together. Past it, large bodies wait for up to
   * `bodyTimeout`, and then get a 503.
   * @default {134217728}
   */
  bodyBudget?: number;
  /** Gets the error behind each 500, and each failure of the replay store. By default it is logged. */
  onError?: (error: unknown, context: Context) => unknown;
  /** Gets the reason why a sealed request was refused, a sentence on it for the log, and any caller. */
  onRefused?: (
    reason: RefusalReason,
    context: Context,
    detail: string,
    caller?: RefusedCaller,
  ) => unknown;
  /** Makes all sealed routes strict, and accepts each of their requests once. */
  replay?: ReplayOptions;
  /** Where the replay check and `idempotent()` keep their records, unless they name a store. See `./stores`. */
  stores?: Pick<Stores, "replay" | "idempotency">;
  /** The path prefix, such as `"/api"`, that clients send and a proxy strips. */
  publicPrefix?: string;
  /**
   * Lets `/a/` reach the route `/a`, and the reverse. `context.path` is then as the route spells it.
   * @default {false}
   */
  ignoreTrailingSlash?: boolean;
}

/** The options, checked, and sorted by the stage that needs them. */
export interface Settings {
  limits: BodyLimits;
  policy: SealedPolicy;
  ignoresTrailingSlash: boolean;
}

export function toSettings(options: ServerOptions): Settings {
  assertOptions(options, "bodyLimit");
  assertType(options.onError, "function", "onError");
  assertType(options.onRefused, "function", "onRefused");
  assertType(options.ignoreTrailingSlash, "boolean", "ignoreTrailingSlash");
  const { valueLimit = 2_000_000, bodyBudget = 128 * 1024 * 1024 } = options;
  const { bodyLimit = 16 * 1024 * 1024, bodyTimeout = 30_000, publicPrefix = "/" } = options;
  if (!/^\/[^?#]*$/.test(publicPrefix)) {
    throw new TypeError('Cannot use publicPrefix: expected a path such as "/api"');
  }
  const onError = contained(options.onError ?? logError);
  const limits = {
    bodyLimit: checkCount(bodyLimit, "bodyLimit"),
    bodyTimeout: checkDuration(bodyTimeout, "bodyTimeout"),
    valueLimit: checkCount(valueLimit, "valueLimit", 1),
    budget: new Budget(checkCount(bodyBudget, "bodyBudget", 1)),
  };
  const { stores } = options;
  const methods = [stores?.replay?.claim, stores?.idempotency?.claim];
  if (stores !== undefined && !methods.every((method) => typeof method === "function")) {
    const advice = stores instanceof Promise ? " (await it first)" : "";
    throw new TypeError(
      `Cannot use stores: expected what sqliteStores, postgresStores or redisStores gives${advice}`,
    );
  }
  const channelReplay = options.replay || stores
    ? replaySettings(options.replay || {}, stores?.replay)
    : undefined;
  const policy = {
    stores,
    channelReplay,
    load: { requests: 0 },
    onError,
    onRefused: contained(options.onRefused),
    replay: options.replay ? channelReplay : undefined,
    publicPrefix: normalizePath(publicPrefix).replace(/\/+$/, ""),
  };
  return { limits, policy, ignoresTrailingSlash: options.ignoreTrailingSlash === true };
}

function logError(error: unknown, context: Context): void {
  console.error("Cannot answer a request for %s:", context.path, error);
}

function contained<Args extends unknown[]>(
  hook: ((...args: Args) => unknown) | undefined,
): (...args: Args) => void {
  return async (...args) => {
    try {
      await hook?.(...args);
    } catch (error) {
      console.error("A server hook threw:", error);
    }
  };
}
