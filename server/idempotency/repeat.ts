// Turns a first reply into a record, and a record into the reply to a repeat.

import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import { FEED_TYPE } from "../../internal/http/feed.ts";
import { REPLAYED_HEADER } from "../../internal/http/idempotency.ts";
import { gather, statedLength } from "../../internal/streams/pull.ts";
import { problem, RETRY_SOON } from "../http_error.ts";
import { copyOf, mutable, trueHeaders } from "../replies/copy.ts";
import { bodyOf, markWhole } from "../replies/whole.ts";
import { PendingReply } from "../sealed/reply.ts";
import type { Stored } from "./record.ts";

/** The largest body that is kept, in bytes. */
const MAX_KEPT = 1024 * 1024;
/** In ms: how long a reply is held back for the end of its body, with a stated length and without. */
const SIZED_PATIENCE = 30_000;
const UNSIZED_PATIENCE = 1000;

/** What an earlier request with the same key has left. `stored` is absent if it asked something else. */
export interface Repeat {
  stored: Stored | undefined;
  isRunning?: boolean;
}

/** What can be kept of a reply, and the reply to send in place of one whose body that has used. */
export async function capture(given: Response): Promise<{ stored: Stored; response: Response }> {
  const { status } = given;
  const headers = trueHeaders(given);
  const lost = { state: { lost: status } };
  const kept = (body: Uint8Array, optional?: number): Stored =>
    body.length <= MAX_KEPT ? { state: { status, headers: [...headers], optional }, body } : lost;
  if (given instanceof PendingReply) {
    const { encoded: { bytes, optional }, key } = given.pending;
    // A key is never written to a store, so a reply that names its own is not kept.
    return { stored: key === undefined ? kept(bytes, optional) : lost, response: given };
  }
  const known = bodyOf(given) ?? (given.body === null ? NO_BYTES : undefined);
  if (known !== undefined) return { stored: kept(known), response: given };
  const length = statedLength(headers.get("content-length"));
  const isFeed = headers.get("content-type")?.toLowerCase().startsWith(FEED_TYPE);
  if (isFeed || (length ?? 0) > MAX_KEPT) return { stored: lost, response: given };
  const patience = length === undefined ? UNSIZED_PATIENCE : SIZED_PATIENCE;
  // `gather` counts some bytes more for each chunk, so it is given room to spare.
  const body = await gather(given.body!, 2 * MAX_KEPT, patience);
  return { stored: body instanceof Uint8Array ? kept(body) : lost, response: copyOf(given, body) };
}

/** Whether the reply says that nothing was done, and that the caller should come again. */
export function asksForRetry({ status, headers }: Response): boolean {
  return (status === 429 || status === 503) && headers.has("retry-after");
}

export function answerRepeat({ stored, isRunning }: Repeat): Response {
  if (isRunning) {
    return problem(409, "The request with this Idempotency-Key is still running", {
      headers: RETRY_SOON,
    });
  }
  if (stored === undefined) {
    return problem(422, "This Idempotency-Key was used for another request");
  }
  const { state, body = NO_BYTES } = stored;
  if ("status" in state) {
    const { status, headers, optional } = state;
    const response = optional === undefined
      ? markWhole(new Response(body.length === 0 ? null : body as Bytes, { status, headers }))
      : new PendingReply({ bytes: body, optional }, undefined, { status, headers });
    return marked(response, true);
  }
  const [outcome, detail] = "running" in state
    ? [
      "unknown",
      "The outcome is unknown: the request with this Idempotency-Key began, and no end of it was recorded",
    ]
    : [
      "not-kept",
      `The request with this Idempotency-Key ran and was answered ${state.lost}, but that reply was not kept: it was a stream, had over ${MAX_KEPT} bytes or a key of its own, or the store was full`,
    ];
  return marked(problem(500, detail, { members: { outcome } }), true);
}

/** The mark also tells a client that the reply is final, so that it does not retry a 500. */
export function marked(given: Response, isRepeat: boolean): Response {
  const response = mutable(given);
  response.headers.set(REPLAYED_HEADER, String(isRepeat));
  return response;
}
