// Gathers the arguments that a route declared, and calls its handler.

import { checkLength, declaredLength, readBody } from "./body.ts";
import { mayHaveBody, type RequestContext } from "./context.ts";
import { checkJsonHeaders, parseJsonBody } from "./json_body.ts";
import { andThen, type MaybePromise } from "./maybe_async.ts";
import { readQuery } from "./query.ts";
import type { Definition } from "./route.ts";
import { SealedRequest } from "./sealed_request.ts";
import { mismatch, validate, type Validation } from "./validate.ts";

interface Body {
  bytes: Uint8Array;
  contentType: string | null;
}

export function invoke(route: Definition, context: RequestContext): unknown {
  const request = context.unguarded;
  if (route.body !== undefined) {
    const contentType = route.body.keys ? null : checkJsonHeaders(request);
    return readBody(request, context.limits)
      .then((bytes) => open(route, context, { bytes, contentType }));
  }
  if (mayHaveBody(route.method)) checkLength(declaredLength(request), context.limits);
  if (route.query !== undefined) return open(route, context);
  return route.state ? route.handler(route.state.value, context) : route.handler(context);
}

function open(route: Definition, context: RequestContext, body?: Body): unknown {
  if (!route.body?.keys && !route.query?.keys) return call(route, context, body);
  const sealed = new SealedRequest(route, context, body?.bytes);
  return andThen(
    sealed.admit(),
    () => andThen(call(route, context, body, sealed), (response) => sealed.finish(response)),
  );
}

function call(
  route: Definition,
  context: RequestContext,
  body: Body | undefined,
  sealed?: SealedRequest,
): unknown {
  const args = route.state ? [route.state.value] : [];

  function check(part: "body" | "query"): MaybePromise<Validation> {
    const { schema, keys } = route[part]!;
    if (part === "query" && !keys) return readQuery(context.query, schema);
    const value = keys ? sealed!.value(part) : parseJsonBody(body!.bytes, body!.contentType);
    return schema ? validate(schema, value) : { value };
  }

  function gather(part: "body" | "query"): MaybePromise<void> {
    if (route[part] === undefined) return;
    return andThen(check(part), (result) => {
      if (!result.issues) return void args.push(result.value);
      throw route[part]!.keys
        ? sealed!.mismatch(part, result.issues)
        : mismatch(part, result.issues);
    });
  }

  return andThen(
    gather("body"),
    () => andThen(gather("query"), () => route.handler(...args, context)),
  );
}
