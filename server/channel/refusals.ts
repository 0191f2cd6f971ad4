// Turns sealed requests away, and asks the replay store. The rules are in veil/channel/admission.ts.

import { PROOF_HEADER, REFUSAL_HEADER } from "../../internal/http/headers.ts";
import { withinStoreTimeout } from "../../internal/limits.ts";
import { claimLife, judgeAfterClaim, judgeBeforeClaim } from "../../veil/channel/admission.ts";
import type { Proof } from "../../veil/channel/proof.ts";
import type { Context } from "../context.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";
import type { ReplayOptions } from "../stores/replay.ts";
import type { RefusalReason, RefusedCaller, SealedPolicy } from "./policy.ts";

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
export interface ReplayClaim {
  id: string;
  sentAt: number;
  /** Two tokens that only the request's sender can read: the proof, and the server's time alone. */
  sealProof(proof: Required<Proof>): [string, string];
}

/** The ways to turn one request away. */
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
  refusal(reason: RefusalReason, hint = "", headers?: HeadersInit): HttpError {
    this.report(reason, EXPLANATIONS[reason] + hint);
    return new HttpError(403, "The sealed request was refused", { headers });
  }

  /** Tells the operator why a store or a lookup failed, and gives the 503 that the caller sees. */
  outage(error: unknown, message: string): HttpError {
    this.#policy.onError(error, this.#context);
    return new HttpError(503, message, { headers: RETRY_SOON });
  }

  /** Throws unless the request is fresh, and is seen for the first time. */
  async admit(claim: ReplayClaim, { window, store }: Required<ReplayOptions>): Promise<void> {
    const { id, sentAt } = claim;
    let proof = judgeBeforeClaim(sentAt, Date.now(), window);
    if (proof === undefined) {
      try {
        const isNew = await withinStoreTimeout(
          store.claim(id, claimLife(window)),
          "check for a replay",
        );
        proof = judgeAfterClaim(sentAt, isNew === true, Date.now(), window);
      } catch (error) {
        throw this.outage(error, "The request cannot be checked for replay");
      }
    }
    if (proof === undefined) return;
    const [proofToken, timeToken] = claim.sealProof(proof);
    const headers: Record<string, string> = { [REFUSAL_HEADER]: proofToken };
    // The format has the server's time in a token of its own too. A client may read only that one.
    if (proof.reason === "stale") headers[PROOF_HEADER] = timeToken;
    throw this.refusal(proof.reason, "", headers);
  }
}
