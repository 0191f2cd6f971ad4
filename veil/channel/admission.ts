// Which authentic requests a server runs; see "Admission" in docs/format.md.
//
// A request is claimed in the replay store first, and judged by its date afterwards. So a request that
// is refused as stale has not run on any server that shares the store, whatever that server's clock
// says. It cannot run there later either, because it is now claimed.

import type { Proof } from "./proof.ts";

/**
 * How long the store must keep a claim, in ms. A request can be claimed two windows before its date,
 * and is fresh until one window after it. The fourth window is for clocks that differ or step back.
 */
export function claimLife(window: number): number {
  return 4 * window + 1;
}

/** Refuses a request that is dated so far ahead that its claim would run out before it is fresh. */
export function judgeBeforeClaim(
  sentAt: number,
  now: number,
  window: number,
): Required<Proof> | undefined {
  return sentAt - now > 2 * window ? { reason: "stale", now, window } : undefined;
}

/**
 * Gives the proof of a refusal, or `undefined` if the request may run. `now` must be read after the
 * store has answered: while a slow store was asked, the claim of a first use may have run out.
 */
export function judgeAfterClaim(
  sentAt: number,
  isNew: boolean,
  now: number,
  window: number,
): Required<Proof> | undefined {
  const age = now - sentAt;
  if (isNew) return Math.abs(age) <= window ? undefined : { reason: "stale", now, window };
  if (age <= 2 * window) return { reason: "replayed", now, window };
  // The sender of so old a copy should learn the time. With a window this wide, it will not resend.
  return { reason: "stale", now, window: Number.MAX_SAFE_INTEGER };
}

/** In ms: how often an open exchange asks again whether its caller is revoked. */
export const RECHECK_INTERVAL = 5000;
/** In ms: how long a lookup may take. With the interval, this is within the promised ten seconds. */
export const LOOKUP_TIMEOUT = 4000;
/** In ms: how old the lookup's answer may be once a body has come. A caller can hold a body back. */
export const MAX_ANSWER_AGE = 100;
