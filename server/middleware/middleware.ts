import { typeName } from "../../internal/type_name.ts";
import type { Context } from "../context.ts";
import type { RequestContext } from "../request/request_context.ts";
import type { MaybePromise } from "../../internal/maybe_async.ts";
import { mutable } from "../replies/copy.ts";

/**
 * Runs around a handler. It may answer without calling `next`, or change what `next` gives.
 * `next` never rejects (an error is already a reply) and its reply's headers can be changed.
 *
 * @typeParam Provides What it must pass to `next`; it arrives in `context.provided`.
 * @typeParam Needs What earlier middleware must have provided.
 */
export type Middleware<Provides = void, Needs = unknown> = (
  context: Context<Needs>,
  next: (provided: Provides) => Promise<Response>,
) => Response | Promise<Response>;

/** @internal */
export type With<Provided, More> = [More] extends [void] ? Provided : Provided & More;

export type AnyMiddleware = Middleware<object | undefined>;

export type Step = (context: RequestContext) => unknown;

/** Runs a step, and turns whatever goes wrong in it into a reply. */
export type Settle = (step: Step, context: RequestContext) => MaybePromise<Response>;

/** A server keeps its own middleware under this name. Its routes do not list that. */
export const SERVER_MIDDLEWARE: unique symbol = Symbol("middleware");

/** On our own middleware that never does a request's work: it refuses the request, or passes it on. */
export const PASSES_ON: unique symbol = Symbol("passes on");

export function checkMiddleware(middleware: unknown): AnyMiddleware {
  if (typeof middleware === "function") return middleware as AnyMiddleware;
  throw new TypeError(
    `Cannot use the middleware: expected a function, got ${typeName(middleware)}`,
  );
}

export function runMiddleware(
  chain: readonly AnyMiddleware[],
  context: RequestContext,
  settle: Settle,
  last: Step,
  index = 0,
): MaybePromise<Response> {
  const middleware = chain[index];
  if (middleware === undefined) return settle(last, context);
  async function next(provided: object | undefined): Promise<Response> {
    if (provided !== undefined) context.provided = { ...context.provided, ...provided };
    return mutable(await runMiddleware(chain, context, settle, last, index + 1));
  }
  const run = (): unknown => middleware(context, next);
  const { guard } = context;
  if (!guard?.isActive || PASSES_ON in middleware) return settle(run, context);
  return settle(() => guard.aroundMiddleware(run, middleware.length === 1), context);
}
