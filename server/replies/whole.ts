// A stop must wait for replies that stream. Asking a Response whether it does (`body`) makes
// Deno leave its fast path, so our own replies carry a mark that says they are already whole.

import type { Bytes } from "../../internal/bytes.ts";
import { toUtf8 } from "../../internal/text.ts";

const WHOLE = Symbol("whole");

type Marked = Response & { [WHOLE]?: true | string | Bytes };

/** With its `body`, the channel need not take the Response apart to seal it. */
export function markWhole(response: Marked, body?: string | Bytes): Response {
  response[WHOLE] = body ?? true;
  return response;
}

export function isWhole(response: Marked): boolean {
  return response[WHOLE] !== undefined;
}

/** The body's bytes, if the reply was marked with them. */
export function bodyOf({ [WHOLE]: body }: Marked): Bytes | undefined {
  return body === true ? undefined : typeof body === "string" ? toUtf8(body) : body;
}
