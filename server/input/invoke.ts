// Gathers the arguments that a route declared, and calls its handler.

import { checkLength, declaredLength, readBody } from "../request/body.ts";
import { mayHaveBody, type RequestContext } from "../context.ts";
import { checkJsonHeaders, parseJsonBody } from "./json_body.ts";
import { andThen } from "../../internal/maybe_async.ts";
import { readQuery } from "./query.ts";
import type { Definition } from "../routing/route.ts";
import { SealedRequest } from "../sealed/request.ts";
import { mismatch, validate, type Validation } from "./validate.ts";

export function invoke(route: Definition, context: RequestContext): unknown {
  const request = context.unguarded;
  if (route.body !== undefined) {
    const contentType = route.body.keys ? null : checkJsonHeaders(request);
    return readBody(request, context.limits)
      .then((bytes) => new Invocation(route, context, bytes, contentType).run());
  }
  if (mayHaveBody(route.method)) checkLength(declaredLength(request), context.limits);
  if (route.query !== undefined) return new Invocation(route, context, undefined, null).run();
  return route.state ? route.handler(route.state.value, context) : route.handler(context);
}

/** Each step goes straight on to the next, unless a store or a schema is asynchronous. */
class Invocation {
  readonly #route: Definition;
  readonly #context: RequestContext;
  readonly #body: Uint8Array | undefined;
  readonly #contentType: string | null;
  readonly #sealed: SealedRequest | undefined;
  readonly #args: unknown[];

  constructor(
    route: Definition,
    context: RequestContext,
    body: Uint8Array | undefined,
    contentType: string | null,
  ) {
    this.#route = route;
    this.#context = context;
    this.#body = body;
    this.#contentType = contentType;
    this.#args = route.state ? [route.state.value] : [];
    if (route.body?.keys || route.query?.keys) {
      this.#sealed = new SealedRequest(route, context, body);
    }
  }

  run(): unknown {
    const first = this.#route.body ? "body" : "query";
    const sealed = this.#sealed;
    if (sealed === undefined) return this.#check(first);
    const response = andThen(sealed.admit(), () => this.#check(first));
    return andThen(response, (response) => sealed.finish(response));
  }

  #check(part: "body" | "query"): unknown {
    const { schema, keys } = this.#route[part]!;
    let result: Validation | Promise<Validation>;
    if (part === "query" && !keys) result = readQuery(this.#context.query, schema);
    else {
      const value = keys
        ? this.#sealed!.value(part)
        : parseJsonBody(this.#body!, this.#contentType);
      result = schema ? validate(schema, value) : { value };
    }
    if (result instanceof Promise) return result.then((result) => this.#take(part, result));
    return this.#take(part, result);
  }

  #take(part: "body" | "query", result: Validation): unknown {
    if (result.issues) {
      throw this.#route[part]!.keys
        ? this.#sealed!.mismatch(part, result.issues)
        : mismatch(part, result.issues);
    }
    this.#args.push(result.value);
    if (part === "body" && this.#route.query) return this.#check("query");
    this.#args.push(this.#context);
    return this.#route.handler(...this.#args);
  }
}
