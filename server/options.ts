import { checkCount, checkDuration } from "../internal/limits.ts";
import type { BodyLimits } from "./request/body.ts";
import type { Context } from "./context.ts";
import type { RefusalReason, SealedPolicy } from "./sealed/policy.ts";
import { MemoryReplayStore, type ReplayOptions } from "./sealed/replay.ts";
import { normalizePath } from "./request/target.ts";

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
  /** Gets the error behind each 500, and each failure of the replay store. By default it is logged. */
  onError?: (error: unknown, context: Context) => unknown;
  /** Gets the reason for each 403 of a sealed route, which the caller is not told. */
  onRefused?: (reason: RefusalReason, context: Context) => unknown;
  /** Makes all sealed routes strict, and accepts each of their requests once. */
  replay?: ReplayOptions;
  /** The path prefix, such as `"/api"`, that clients send and a proxy strips. */
  publicPrefix?: string;
}

/** The options, checked, and sorted by the stage that needs them. */
export interface Settings {
  limits: BodyLimits;
  policy: SealedPolicy;
  /** The hook, made safe: it never throws. */
  onError(error: unknown, context: Context): void;
}

export function toSettings(options: ServerOptions): Settings {
  const { bodyLimit = 16 * 1024 * 1024, bodyTimeout = 30_000, publicPrefix = "/" } = options;
  if (!/^\/[^?#]*$/.test(publicPrefix)) {
    throw new TypeError('Cannot use publicPrefix: expected a path such as "/api"');
  }
  const onError = contained(options.onError ?? logError);
  const limits = {
    bodyLimit: checkCount(bodyLimit, "bodyLimit"),
    bodyTimeout: checkDuration(bodyTimeout, "bodyTimeout"),
  };
  const policy = {
    onError,
    onRefused: contained(options.onRefused),
    replay: options.replay && {
      window: checkCount(options.replay.window ?? 30_000, "replay.window", 1),
      store: options.replay.store ?? new MemoryReplayStore(),
    },
    publicPrefix: normalizePath(publicPrefix).replace(/\/+$/, ""),
  };
  return { limits, policy, onError };
}

function logError(error: unknown, context: Context): void {
  console.error("Cannot answer a request for %s:", context.path, error);
}

function contained<T>(
  hook: ((value: T, context: Context) => unknown) | undefined,
): (value: T, context: Context) => void {
  return async (value, context) => {
    try {
      await hook?.(value, context);
    } catch (error) {
      console.error("A server hook threw:", error);
    }
  };
}
