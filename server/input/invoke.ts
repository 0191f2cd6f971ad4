// Gathers the arguments that a route declared, and calls its handler.

import { NO_BYTES } from "../../internal/bytes.ts";
import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { contentOf } from "../idempotency/identity.ts";
import { refuseCompressed } from "../request/inflated.ts";
import type { RequestContext } from "../request/request_context.ts";
import { mayHaveBody } from "../request/source.ts";
import { parseQuery } from "../request/target.ts";
import { SealedRequest } from "../sealed/request.ts";
import type { Input, Inputs } from "./declared.ts";
import { readFields } from "./fields.ts";
import { checkFormHeaders, readForm } from "./form_body.ts";
import { checkJsonHeaders, readJson } from "./json_body.ts";
import { mismatch, type Validation } from "./validate.ts";

interface Invocable extends Inputs {
  method: string;
  handler: (...args: unknown[]) => unknown;
}

/** A route with no body and nothing sealed is answered without a promise, if its handler makes none. */
export function invoke(route: Invocable, context: RequestContext): unknown {
  const { limited } = context;
  if (route.body === undefined && mayHaveBody(route.method)) {
    limited.checkLength();
    refuseCompressed(context);
  }
  const { body, query, state } = route;
  if (body || query?.kind === "sealed" || context.guard?.isActive) {
    return readAndInvoke(route, context);
  }
  const args = state ? [state.value] : [];
  if (query === undefined) return route.handler(...args, context);
  return andThen(readFields(parseQuery(limited.query), query.schema), (result) => {
    if (result.issues) throw mismatch("query", result.issues);
    return route.handler(...args, result.value, context);
  });
}

async function readAndInvoke(route: Invocable, context: RequestContext): Promise<unknown> {
  const [{ body, query }, { limited }] = [route, context];
  const guard = context.guard?.isActive ? context.guard : undefined;
  const checkHeaders = body?.kind === "form" ? checkFormHeaders : checkJsonHeaders;
  const statedType = body && body.kind !== "sealed" ? checkHeaders(limited.source) : null;
  const whole = guard ? await limited.hold() : body ? await limited.read() : NO_BYTES;
  const bytes = body ? whole : NO_BYTES;
  const isSealed = body?.kind === "sealed" || query?.kind === "sealed";
  const sealed = isSealed ? new SealedRequest(route, context, bytes) : undefined;
  const content = guard ? contentOf(context, whole, sealed) : [];
  if (sealed) await sealed.admit();

  function read(part: "body" | "query", input: Input): MaybePromise<Validation> {
    if (input.kind === "sealed") return sealed!.read(part, input);
    if (part === "query") return readFields(parseQuery(limited.query), input.schema);
    // The seal covers a bound body's bytes but not its headers, so they have no say in its reading.
    return input.kind === "form"
      ? readForm(bytes, sealed?.isBound ? null : statedType, input.schema, limited)
      : readJson(bytes, sealed?.isBound ? "application/json" : statedType, input.schema, limited);
  }
  const args = route.state ? [route.state.value] : [];
  for (const part of ["body", "query"] as const) {
    const input = route[part];
    if (input === undefined) continue;
    const result = await read(part, input);
    if (!result.issues) args.push(result.value);
    else if (input.kind === "sealed") throw sealed!.mismatch(part, result.issues);
    else throw mismatch(part, result.issues);
  }
  const handle = (): unknown => route.handler(...args, context);
  const response = await (guard ? guard.aroundAnswer(handle, content) : handle());
  return sealed ? sealed.finish(response) : response;
}
