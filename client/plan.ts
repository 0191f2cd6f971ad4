// The course of a call, with no waiting in it. `send` and `sendSync` each drive this one plan.

import { PROOF_HEADER } from "../internal/wire/exchange.ts";
import { type Call, failedTo } from "./call.ts";
import { ClientError } from "./error.ts";
import { Incoming } from "./incoming.ts";
import { prepare } from "./outgoing.ts";
import { retryDelay } from "./retry.ts";
import type { Failed, Outcome, Transfer } from "./transfer.ts";

const WANTED = ["content-type", "retry-after", PROOF_HEADER];

/** Yields a transfer to make, and takes its outcome; or yields a number of ms to wait. */
export type Plan = Generator<Transfer | number, unknown, Outcome | void>;

export function* plan(call: Call): Plan {
  const { method, signal, settings } = call;
  const attempt = prepare(call);
  const deadline = performance.now() + settings.timeout;
  for (let retries = 0;; retries++) {
    if (signal?.aborted) throw failure(call, { failure: "aborted", cause: signal.reason });
    const { url, headers, body, sealing } = attempt();
    const outcome = (yield {
      url,
      method,
      headers,
      body,
      redirect: sealing ? "manual" : "follow",
      timeout: Math.max(0, Math.ceil(deadline - performance.now())),
      replyLimit: settings.replyLimit,
      wanted: WANTED,
    })!;
    const delay = retryDelay(call, outcome, retries);
    if (delay === undefined || performance.now() + delay >= deadline) {
      if (outcome.failure) throw failure(call, outcome);
      return outcome.response ?? new Incoming(call, outcome, sealing).result();
    }
    if (!outcome.failure) outcome.response?.body?.cancel().catch(() => {});
    yield delay;
  }
}

function failure(call: Call, { failure: kind, cause }: Failed): ClientError {
  if (kind === "timeout") {
    const reason = `no whole reply came within ${call.settings.timeout} ms`;
    return new ClientError(kind, `${failedTo(call)}: ${reason}`, {
      cause: new DOMException(reason, "TimeoutError"),
    });
  }
  const reason = kind === "aborted" ? "it was aborted" : rootMessage(cause);
  return new ClientError(kind, `${failedTo(call)}: ${reason}`, { cause });
}

/** "fetch failed" says nothing; its cause does. The URL is left out, as its query may be private. */
function rootMessage(error: unknown): string {
  const root = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  if (!(root instanceof Error)) return "the connection failed";
  return root.message.replace(/ for (?:url \(http\S*\)|http\S* \(\S*\))/, "");
}
