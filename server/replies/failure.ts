import { typeName } from "../../internal/type_name.ts";
import { HttpError, problem, problemFor } from "../http_error.ts";
import { senderFault } from "../request/guarded.ts";
import type { RequestContext } from "../request/request_context.ts";
import { isWhole } from "./whole.ts";

/** The reply for whatever a handler or middleware threw. What is no refusal goes to `onError`. */
export function replyForError(error: unknown, context: RequestContext): Response {
  const refusal = error instanceof HttpError ? error : senderFault(error);
  if (refusal !== undefined) return problemFor(refusal);
  context.policy.onError(error, context);
  return problem(500);
}

/** Throws unless what a handler or middleware gave can be sent. */
export function checkReply(result: unknown): Response {
  if (!(result instanceof Response)) {
    throw new TypeError(`Cannot reply: expected a Response, got ${typeName(result)}`);
  }
  if (!isWhole(result) && result.type === "error") {
    throw new TypeError("Cannot reply with Response.error(): it has no status");
  }
  if (result.bodyUsed) throw new TypeError("Cannot reply: the Response's body was used before");
  return result;
}
