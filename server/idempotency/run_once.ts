// The life of one idempotency key: claimed, kept alive while its handler runs, and then answered.

import { REPLAYED_HEADER } from "../../internal/http/idempotency.ts";
import { after, withinStoreTimeout } from "../../internal/limits.ts";
import { HttpError, problem, RETRY_SOON } from "../http_error.ts";
import { mutable } from "../replies/copy.ts";
import { checkReply, replyForError } from "../replies/failure.ts";
import type { RequestContext } from "../request/request_context.ts";
import type { IdempotencyStore } from "../stores/idempotency.ts";
import { capture, type IdempotencyRecord, MAX_KEPT, replay, type Stored } from "./record.ts";

/** How long, in ms, one beat shows that a handler is running. */
const LEASE = 10_000;
const HEARTBEAT = 2000;

interface Claim {
  store: IdempotencyStore;
  keep: number;
  slot: IdempotencyRecord;
  context: RequestContext;
}

export async function runOnce(claim: Claim, handle: () => unknown): Promise<Response> {
  const { store, keep, slot, context } = claim;
  const running = (): Stored => ({ state: { running: Date.now() + LEASE } });
  let record = slot.seal(running());
  const release = (): Promise<boolean> => tell(context, () => store.release(slot.id, record));
  const save = (stored: Stored): Promise<boolean> =>
    tell(context, () => store.save(slot.id, record = slot.seal(stored), keep));

  let found: ReturnType<IdempotencyStore["claim"]>;
  try {
    found = store.claim(slot.id, record, keep);
    if (typeof found === "object") {
      found = await withinStoreTimeout(found, "claim the idempotency key");
    }
  } catch (error) {
    context.policy.onError(error, context);
    // A claim that was too slow may still land, for a request that never ran.
    if (found instanceof Promise) found.then((other) => !other && release(), () => {});
    throw new HttpError(503, "The idempotency key cannot be recorded, so the request did not run", {
      headers: RETRY_SOON,
    });
  }
  if (typeof found === "string") return answerRepeat(slot.open(found));

  let beating: Promise<unknown> | undefined;
  let stop = after(HEARTBEAT, function beat(): void {
    stop = after(HEARTBEAT, beat);
    beating = save(running());
  });
  let result: Awaited<ReturnType<typeof capture>>;
  try {
    result = await capture(checkReply(await handle()));
  } catch (error) {
    result = await capture(replyForError(error, context));
  }
  stop();
  if (beating) await beating;
  if (context.isUnanswered) await release();
  else if (!await save(result.stored)) await save({ state: { lost: result.response.status } });
  return marked(result.response, false);
}

function answerRepeat(stored: Stored | undefined): Response {
  if (stored === undefined) {
    return problem(422, "This Idempotency-Key was used for another request");
  }
  const { state, body } = stored;
  if ("status" in state) return marked(replay(state, body!), true);
  if ("running" in state && state.running > Date.now()) {
    return problem(409, "The request with this Idempotency-Key is still running", {
      headers: RETRY_SOON,
    });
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

function marked(given: Response, isRepeat: boolean): Response {
  const response = mutable(given);
  response.headers.set(REPLAYED_HEADER, String(isRepeat));
  return response;
}

/** Says whether the store did it. The handler has run by now, so a failure must not lose its reply. */
async function tell(context: RequestContext, work: () => void | Promise<void>): Promise<boolean> {
  try {
    const done = work();
    if (done) await withinStoreTimeout(done, "record the outcome");
    return true;
  } catch (error) {
    context.policy.onError(error, context);
    return false;
  }
}
