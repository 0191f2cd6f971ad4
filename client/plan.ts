// The course of a call, with no waiting in it. `send` and `sendSync` each drive this one plan.

import { CHANNEL_HEADER, PROOF_HEADER } from "../internal/wire/exchange.ts";
import type { Call } from "./call.ts";
import type { Exchange } from "./channel/exchange.ts";
import { failure } from "./failure.ts";
import { Incoming } from "./incoming.ts";
import { isUpload } from "./message.ts";
import { type Outgoing, prepare } from "./outgoing.ts";
import { MAX_BACKOFF, retryDelay } from "./retry.ts";
import type { Flow } from "./streaming/flow.ts";
import type { Outcome, Transfer } from "./transfer.ts";

const WANTED = ["content-type", "retry-after"];
const WANTED_IF_SEALED = [...WANTED, PROOF_HEADER, CHANNEL_HEADER];

export interface Attempt {
  request: Transfer;
  outgoing: Outgoing;
  /** Present if the bodies move piece by piece. It then makes the attempt, and opens the reply. */
  flow: Flow | undefined;
}

/** Yields an attempt to make, and takes its outcome; or yields a number of ms to wait. */
export type Plan = Generator<Attempt | number, Incoming, Outcome | void>;

/** `retries` is how many of the call's retries are used up already. */
export function* plan(call: Call, newFlow?: () => Flow, retries = 0): Plan {
  const { method, signal, settings } = call;
  const write = prepare(call);
  const deadline = performance.now() + settings.timeout;
  for (;; retries++) {
    if (signal?.aborted) throw failure(call, { failure: "aborted", cause: signal.reason });
    const flow = newFlow?.();
    const outgoing = write(flow && ((upload) => flow.watchUpload(upload)));
    const { url, headers, body, sealing, exchange } = outgoing;
    const request: Transfer = {
      url,
      method,
      headers,
      body: isUpload(body) ? undefined : body,
      redirect: sealing || exchange ? "manual" : "follow",
      timeout: Math.max(0, Math.ceil(deadline - performance.now())),
      // Frames take room too. The limit itself is applied to what they hold.
      replyLimit: exchange ? settings.replyLimit * 2 + 2 ** 20 : settings.replyLimit,
      wanted: sealing || exchange ? WANTED_IF_SEALED : WANTED,
    };
    let outcome = (yield { request, outgoing, flow })!;
    if (exchange && !flow) outcome = opened(outcome, exchange, settings.replyLimit);
    const delay = retryDelay(call, outcome, retries);
    const timeLeft = (): number =>
      flow ? settings.timeout + MAX_BACKOFF : deadline - performance.now();
    if (delay === undefined || delay >= timeLeft()) {
      if (outcome.failure) throw failure(call, outcome);
      return new Incoming(call, outcome, sealing, exchange);
    }
    if (!outcome.failure) outcome.response?.body?.cancel().catch(() => {});
    yield delay;
  }
}

function opened(outcome: Outcome, exchange: Exchange, replyLimit: number): Outcome {
  if (outcome.failure) return outcome;
  const { status } = outcome;
  const reply = exchange.open(status, outcome.headers[CHANNEL_HEADER]);
  const bytes = reply && outcome.body ? reply.whole(outcome.body) : outcome.body;
  const body = bytes && bytes.length <= replyLimit ? bytes : undefined;
  if (reply === undefined) return { ...outcome, body };
  const headers: Record<string, string | null> = {};
  for (const name of WANTED_IF_SEALED) headers[name] = reply.headers.get(name) ?? null;
  return { status, headers, body, isAuthentic: true };
}
