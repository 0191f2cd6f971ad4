// When a client may seal a POST afresh after a refusal; see "Sending again" in docs/format.md.
// It may only if no copy of the refused attempt has run, or ever will.

import type { Instant } from "../../internal/clock.ts";
import type { Terms } from "./handshake.ts";
import type { Proof } from "./proof.ts";
import { drift, elapsed } from "./time.ts";

/** In ms: the two clocks are read one after the other, so they never agree exactly. */
const SERVER_DRIFT = 50;
/** In ms: a client that has lost this much would date its requests badly. */
const CLIENT_DRIFT = 5000;

/** `waited` is the ms from the sending of the request to the coming of its refusal. */
export function mayResendAfterProof(sentAt: number, proof: Proof, waited: number): boolean {
  const { reason, now, window = Infinity } = proof;
  // The request had already expired when it was sent. One that expired on the way may have run at a
  // server that has since restarted, and one from the future will be fresh one day (RFC 9458, 6.5.2).
  const wasExpired = sentAt + window < now - waited;
  // If it did run somewhere, the server would still have found that claim.
  const isPrompt = waited <= 2 * window;
  return reason === "stale" && wasExpired && isPrompt;
}

/**
 * Anyone can forge the hint that a session is unknown, so only the next welcome counts. It must show
 * that the server which issued the ticket had been replaced before the request left.
 */
export function mayResendInNewSession(old: Terms, fresh: Terms, waited: number): boolean {
  return old.now < fresh.since && fresh.since < fresh.now - waited;
}

/**
 * The `since` of a server that shares no secrets. It is 0, which proves nothing, once the wall clock
 * has been set. `firstIssued` is the earliest date that the server has put in a welcome.
 */
export function sinceOf(started: Instant, now: Instant, firstIssued: number): number {
  return drift(started, now) > SERVER_DRIFT ? 0 : Math.min(started.wall, firstIssued);
}

/** Whether a time that the server proved at `learned` still holds. After a sleep it does not. */
export function isTimeKnown(learned: Instant, now: Instant): boolean {
  return drift(learned, now) <= CLIENT_DRIFT;
}

/** A client renews its session well before the ticket ends, and when it needs the time again. */
export function isSessionUsable(greeted: Instant, now: Instant, life: number): boolean {
  return elapsed(greeted, now) < 0.8 * life && isTimeKnown(greeted, now);
}
