// Gathers the arguments that a route declared, and calls its handler.
// Each step goes straight on to the next, unless a store or a schema is asynchronous.

import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { KEY_HEADER } from "../../internal/http/idempotency.ts";
import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import type { RequestContext } from "../request/request_context.ts";
import { mayHaveBody } from "../request/source.ts";
import { SealedRequest, splitSealedQuery } from "../sealed/request.ts";
import { parseQuery } from "../request/target.ts";
import type { Input, Inputs } from "./declared.ts";
import { readFields } from "./fields.ts";
import { checkFormHeaders, readForm } from "./form_body.ts";
import { checkJsonHeaders, readJson } from "./json_body.ts";
import { withoutBoundary } from "./multipart.ts";
import { mismatch, type Validation } from "./validate.ts";

interface Invocable extends Inputs {
  method: string;
  handler: (...args: unknown[]) => unknown;
}

/** A request whose body, if the route declares one, has arrived. */
interface Arrival {
  route: Invocable;
  context: RequestContext;
  bytes: Bytes;
  contentType: string | null;
  /** Present once the sealed parts are opened. */
  sealed: SealedRequest | undefined;
  args: unknown[];
  content: Uint8Array[];
}

export function invoke(route: Invocable, context: RequestContext): unknown {
  const { limited } = context;
  if (context.aroundHandler && limited.source.headers.get(KEY_HEADER) === null) {
    context.aroundHandler = undefined;
  }
  if (route.body !== undefined) {
    const { kind } = route.body;
    const checkHeaders = kind === "form" ? checkFormHeaders : checkJsonHeaders;
    const contentType = kind === "sealed" ? null : checkHeaders(limited.source);
    return limited.read().then((bytes) => run(route, context, bytes, contentType));
  }
  if (mayHaveBody(route.method)) limited.checkLength();
  if (context.aroundHandler) {
    return context.holdBody().then((bytes) => run(route, context, NO_BYTES, null, bytes));
  }
  if (route.query !== undefined) return run(route, context, NO_BYTES, null);
  return route.state ? route.handler(route.state.value, context) : route.handler(context);
}

function run(
  route: Invocable,
  context: RequestContext,
  bytes: Bytes,
  contentType: string | null,
  undeclared = NO_BYTES,
): unknown {
  const args = route.state ? [route.state.value] : [];
  const arrival: Arrival = {
    route,
    context,
    bytes,
    contentType,
    sealed: undefined,
    args,
    content: [],
  };
  const isSealed = route.body?.kind === "sealed" || route.query?.kind === "sealed";
  const sealed = arrival.sealed = isSealed ? new SealedRequest(route, context, bytes) : undefined;
  if (context.aroundHandler) arrival.content = [...contentOf(arrival), undeclared];
  if (sealed === undefined) return take(arrival, "body");
  const response = andThen(sealed.admit(), () => take(arrival, "body"));
  return andThen(response, (response) => sealed.finish(response));
}

/** Adds this part to the arguments, then goes on to the query or the handler. */
function take(arrival: Arrival, part: "body" | "query"): unknown {
  const input = arrival.route[part];
  if (input === undefined) return proceed(arrival, part);
  const sealed = input.kind === "sealed" ? arrival.sealed : undefined;
  const result = input.kind === "sealed" && sealed
    ? sealed.read(part, input)
    : readPlain(arrival, part, input);
  return andThen(result, (result) => {
    if (result.issues) throw sealed?.mismatch(part, result.issues) ?? mismatch(part, result.issues);
    arrival.args.push(result.value);
    return proceed(arrival, part);
  });
}

function proceed(arrival: Arrival, done: "body" | "query"): unknown {
  if (done === "body") return take(arrival, "query");
  const { route, context, args, content } = arrival;
  const handle = (): unknown => route.handler(...args, context);
  return context.aroundHandler ? context.aroundHandler(handle, content) : handle();
}

/** The query and the body without what is new at each sending: a seal, or a form's boundary. */
function contentOf(
  { route: { body, query }, context: { limited }, bytes, sealed }: Arrival,
): Uint8Array[] {
  const isSealed = query?.kind === "sealed";
  const text = isSealed ? splitSealedQuery(limited.query)!.rest : limited.query;
  // Copies, since decoding may write to a plaintext.
  const opened = sealed
    ? [sealed.plaintextOf("query").slice(), sealed.plaintextOf("body").slice()]
    : [];
  return [
    text === "" ? NO_BYTES : new TextEncoder().encode(text),
    ...opened,
    ...body?.kind === "sealed" ? [] : body?.kind === "form" ? withoutBoundary(bytes) : [bytes],
  ];
}

function readPlain(
  arrival: Arrival,
  part: "body" | "query",
  input: Input,
): MaybePromise<Validation> {
  const { context: { limited }, bytes, contentType, sealed } = arrival;
  if (part === "query") return readFields(parseQuery(limited.query), input.schema);
  // The seal covers a bound body's bytes but not its headers, so they have no say in its reading.
  if (input.kind === "form") {
    return readForm(bytes, sealed?.isBound ? null : contentType, input.schema, limited);
  }
  return readJson(bytes, sealed?.isBound ? "application/json" : contentType, input.schema, limited);
}
