import { KEY_HEADER, KEY_RULE, parseKey } from "../../internal/http/idempotency.ts";
import { checkCount } from "../../internal/limits.ts";
import { assertOptions, assertType } from "../../internal/options.ts";
import { typeName } from "../../internal/type_name.ts";
import type { Context } from "../context.ts";
import { HttpError } from "../http_error.ts";
import type { Middleware } from "../middleware/middleware.ts";
import { type AroundHandler, ownContext } from "../request/request_context.ts";
import { type IdempotencyStore, MemoryIdempotencyStore } from "../stores/idempotency.ts";
import { IdempotencyRecord } from "./record.ts";
import { runOnce } from "./run_once.ts";

/** Options of {@linkcode idempotent}. */
export interface IdempotentOptions<Needs = unknown> {
  /** By default a new {@linkcode MemoryIdempotencyStore}. Several processes must share one. */
  store?: IdempotencyStore;
  /**
   * How long, in ms, a key is remembered.
   * @default {86400000}
   */
  keep?: number;
  /** Names whoever owns a request's key. By default that is the channel's caller. */
  scope?: (context: Context<Needs>) => string | undefined | PromiseLike<string | undefined>;
}

const IDEMPOTENT = Symbol("idempotent");

/**
 * Middleware that runs the handler once for each `Idempotency-Key`. A repeat gets the first reply,
 * or a 409 while that is being made. A request with no key just runs.
 */
export function idempotent<Needs = unknown>(
  options: IdempotentOptions<Needs> = {},
): Middleware<void, Needs> {
  assertOptions(options, "store, keep");
  assertType(options.scope, "function", "scope");
  const { store = new MemoryIdempotencyStore(), scope } = options;
  if (
    "claim" in options ||
    ![store.claim, store.save, store.release].every((one) => typeof one === "function")
  ) {
    throw new TypeError(
      "Cannot use idempotent: expected { store }, with a MemoryIdempotencyStore or a RedisIdempotencyStore",
    );
  }
  const keep = checkCount(options.keep ?? 86_400_000, "keep", 1);

  const middleware: Middleware<void, Needs> = (given, next) => {
    const context = ownContext(given, "idempotent");
    const { method } = context.limited.source;
    if (isSafe(method)) return next();

    // The key is read late, so that this may stand before the channel too.
    const around: AroundHandler = async (handle, content) => {
      const key = parseKey(context.limited.source.headers.get(KEY_HEADER) ?? "");
      if (key === undefined) {
        throw new HttpError(400, `The Idempotency-Key header must be one string of ${KEY_RULE}`);
      }
      const owner = (scope ? await scope(given) : context.provided.caller) ?? "";
      if (typeof owner !== "string") {
        throw new TypeError(`Cannot use the scope: expected a string, got ${typeName(owner)}`);
      }
      const slot = new IdempotencyRecord(
        [owner, method, context.route ?? "", key],
        context.path,
        content,
      );
      return await runOnce({ store, keep, slot, context }, handle);
    };
    if (context.route !== undefined) {
      context.aroundHandler = around;
      return next();
    }
    // With no route, the handler is whatever middleware follows, such as another framework.
    if (context.limited.source.headers.get(KEY_HEADER) === null) return next();
    const query = new TextEncoder().encode(context.limited.query);
    return context.holdBody().then((body) => around(next, [query, body]));
  };
  return Object.assign(middleware, { [IDEMPOTENT]: true });
}

/** Whether the middleware would take an `Idempotency-Key` on this method. */
export function takesKey(middleware: object, method: string): boolean {
  return IDEMPOTENT in middleware && !isSafe(method);
}

function isSafe(method: string): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS";
}
