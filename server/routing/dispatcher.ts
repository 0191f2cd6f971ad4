// Takes a request through routing, middleware and the handler, and always gives a reply.

import { isCors } from "../middleware/cors.ts";
import { checkReply, replyForError } from "../replies/failure.ts";
import { type BodyRules, LimitedRequest } from "../request/limited_request.ts";
import { type Connection, RequestContext, TURNED_AWAY } from "../request/request_context.ts";
import { problem } from "../http_error.ts";
import { invoke } from "../input/invoke.ts";
import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { type AnyMiddleware, runMiddleware, type Settle } from "../middleware/middleware.ts";
import { joinTurn } from "../serving/turns.ts";
import { type Match, Router } from "./router.ts";
import { PendingReply } from "../sealed/reply.ts";
import type { Settings } from "../options.ts";
import { percentDecode, splitTarget } from "../request/target.ts";
import { delimited, withoutBody } from "../replies/copy.ts";
import { FeedReply } from "../replies/feed.ts";
import { SocketReply } from "../sockets/plan.ts";
import { admitSocket, upgrade } from "../sockets/upgrade.ts";

export class Dispatcher {
  readonly router: Router = new Router();
  readonly middleware: AnyMiddleware[] = [];
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  dispatch(request: Request, connection?: Connection): MaybePromise<Response> {
    const { method } = request;
    this.#settings.policy.load.requests++;
    const { path, query } = splitTarget(request.url);
    const match = this.#settings.ignoresTrailingSlash
      ? this.router.findLoosely(method, path)
      : this.router.find(method, path);
    const limited = new LimitedRequest(request, query, this.#rulesFor(match));
    const context = new RequestContext(limited, path, connection, this.#settings.policy);
    context.route = match?.route.path;
    context.inputs = match?.route;
    if (match?.path !== undefined) context.path = match.path;
    const refusal = connection?.[TURNED_AWAY];
    if (refusal !== undefined) {
      // Nothing else runs, but a page must be able to read why.
      const chain = [...this.middleware, ...match?.route.middleware ?? []].filter(isCors);
      return runMiddleware(chain, context, this.#settle, () => refusal);
    }
    const enter = (context: RequestContext): unknown => this.#enter(match, context);
    const run = (): MaybePromise<Response> =>
      runMiddleware(this.middleware, context, this.#settle, enter);
    const response = andThen(this.#isAsync(match) ? joinTurn(connection) : undefined, run);
    if (method === "HEAD") {
      return andThen(response, (response) => withoutBody(response, connection !== undefined));
    }
    if (method !== "GET") return response;
    // The upgrade comes last, so that middleware can still refuse a socket or add headers.
    return andThen(
      response,
      (response) => context.socket ? upgrade(request, response, context, connection) : response,
    );
  }

  /** Whether the answer takes a promise in any case. One that does not is given at once. */
  #isAsync(match: Match | undefined): boolean {
    const route = match?.route;
    return route?.body !== undefined || this.middleware.length > 0 || !!route?.middleware.length;
  }

  #rulesFor(match: Match | undefined): BodyRules {
    const { bodyLimit, bodyTimeout, valueLimit, budget } = this.#settings.limits;
    return {
      bodyLimit: match?.route.bodyLimit ?? bodyLimit,
      bodyTimeout,
      valueLimit,
      budget,
      isDeclared: match?.route.body !== undefined,
    };
  }

  #enter(match: Match | undefined, context: RequestContext): unknown {
    if (match === undefined) {
      context.didNotBegin = true;
      return this.#notFound(context.path);
    }
    const { route, groups } = match;
    if (groups !== undefined) context.params = context.path.includes("%") ? decode(groups) : groups;
    if (route.middleware.length === 0) return invoke(route, context);
    return runMiddleware(route.middleware, context, this.#settle, invoke.bind(null, route));
  }

  #notFound(path: string): Response {
    const allow = this.router.allowed(path, this.#settings.ignoresTrailingSlash).join(", ");
    if (allow === "") return problem(404, "No route has this path");
    return problem(405, `This path takes ${allow}`, { headers: { allow } });
  }

  readonly #settle: Settle = (step, context) => {
    let result: unknown;
    try {
      result = step(context);
    } catch (error) {
      return this.#fail(error, context);
    }
    if (!(result instanceof Promise)) return this.#accept(result, context);
    return result.then(
      (value) => this.#accept(value, context),
      (error) => this.#fail(error, context),
    );
  };

  #accept(given: unknown, context: RequestContext): Response {
    context.limited.release();
    try {
      const result = checkReply(given);
      if (result instanceof PendingReply) return result.seal(undefined);
      if (result instanceof SocketReply) admitSocket(result.plan, context);
      if (result instanceof FeedReply) context.watch(result.feed);
      return delimited(result);
    } catch (error) {
      return this.#fail(error, context);
    }
  }

  #fail(error: unknown, context: RequestContext): Response {
    context.limited.release();
    return replyForError(error, context);
  }
}

function decode(groups: Record<string, string | undefined>): Record<string, string | undefined> {
  return Object.fromEntries(
    Object.entries(groups).map((
      [name, text],
    ) => [name, text && percentDecode(text, `parameter "${name}"`)]),
  );
}
