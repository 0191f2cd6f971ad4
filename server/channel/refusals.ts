// Turns away sealed requests: every refusal, and the check for a replay.

import { withinStoreTimeout } from "../../internal/limits.ts";
import type { MaybePromise } from "../../internal/maybe_async.ts";
import { PROOF_HEADER, REFUSAL_HEADER } from "../../veil/bound.ts";
import type { Refusal } from "../../veil/channel/proof.ts";
import type { Context } from "../context.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";
import type { RefusalReason, RefusedCaller, SealedPolicy } from "./policy.ts";
import type { ReplayOptions } from "../stores/replay.ts";

const EXPLANATIONS: Record<RefusalReason, string> = {
  missing: "The request has no sealed part where one is needed",
  "unknown-caller": "The request's caller has no key",
  cipher: "The request was sealed with another key or for another route, or was altered",
  unbound: "The request is not bound to its route",
  expired: "The sealed value has expired",
  stale: "The request's time of sending is outside the replay window",
  replayed: "The request was accepted before",
  malformed: "The request is authentic, but cannot be read",
};

/** What makes an authentic request unique. */
export interface Ticket {
  id: string;
  sentAt: number;
  /** Tokens that only its sender can read: of why it is refused, and of the server's time. */
  proveRefusal(refusal: Required<Refusal>): string;
  proveTime(now: number): string;
}

export class Refusals {
  /** Who sent the request, as far as that is known yet. */
  caller: RefusedCaller | undefined;
  readonly #policy: SealedPolicy;
  readonly #context: Context;

  constructor(policy: SealedPolicy, context: Context) {
    this.#policy = policy;
    this.#context = context;
  }

  report(reason: RefusalReason, detail: string): void {
    this.#policy.onRefused(reason, this.#context, detail, this.caller);
  }

  /** Tells the operator why, and gives the one 403 that callers see. */
  refusal(reason: RefusalReason, extra: { hint?: string; headers?: HeadersInit } = {}): HttpError {
    const { hint = "", headers } = extra;
    this.report(reason, EXPLANATIONS[reason] + hint);
    return new HttpError(403, "The sealed request was refused", { headers });
  }

  /** Tells the operator what failed, and gives a 503. */
  outage(error: unknown, message: string): HttpError {
    this.#policy.onError(error, this.#context);
    return new HttpError(503, message, { headers: RETRY_SOON });
  }

  /** Throws unless the request is fresh, and is seen for the first time. */
  admit(ticket: Ticket, { window, store }: Required<ReplayOptions>): MaybePromise<void> {
    this.#checkTime(ticket, window);
    const conclude = (isNew: boolean): void => {
      if (isNew !== true) {
        const proof = ticket.proveRefusal({ reason: "replayed", now: Date.now(), window });
        throw this.refusal("replayed", { headers: { [REFUSAL_HEADER]: proof } });
      }
      // While the store was asked, the record of a first use may have run out.
      this.#checkTime(ticket, window);
    };
    let claim: MaybePromise<boolean>;
    try {
      // A request may be a window early, and then stays fresh until it is a window late.
      claim = store.claim(ticket.id, 2 * window + 1);
    } catch (error) {
      this.#storeFailed(error);
    }
    if (typeof claim === "boolean") return conclude(claim);
    return withinStoreTimeout(claim, "check for a replay").then(
      conclude,
      (error) => this.#storeFailed(error),
    );
  }

  #checkTime(ticket: Ticket, window: number): void {
    const now = Date.now();
    if (Math.abs(now - ticket.sentAt) <= window) return;
    const proof = ticket.proveRefusal({ reason: "stale", now, window });
    // Earlier clients read only the second.
    throw this.refusal("stale", {
      headers: { [REFUSAL_HEADER]: proof, [PROOF_HEADER]: ticket.proveTime(now) },
    });
  }

  #storeFailed(error: unknown): never {
    throw this.outage(error, "The request cannot be checked for replay");
  }
}
