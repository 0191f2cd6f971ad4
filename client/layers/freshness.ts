// What a client does about an authentic refusal: of a copy of its request, or of its time.

import { readClocks } from "../../internal/clock.ts";
import { mayResendAfterProof } from "../../veil/channel/resend.ts";
import { elapsed } from "../../veil/channel/time.ts";
import { CopyError } from "../error.ts";
import {
  type Attempt,
  discard,
  type Incoming,
  mayRepeat,
  type Outgoing,
  type Steps,
} from "./layer.ts";

/** Makes an attempt at the server's time, and one more if that turns out to be another. */
export function* inTime(
  request: Outgoing,
  attempt: (sentAt: number) => Steps<Attempt>,
): Steps<Incoming> {
  for (let isFirst = true;; isFirst = false) {
    const [left, sentAt] = [readClocks(), request.serverTime.now()];
    const { reply, proof } = yield* attempt(sentAt);
    if (proof === undefined) return reply;
    if (proof.reason === "replayed") {
      discard(reply);
      const reason = "the connection broke and the request came twice, so it may have run";
      throw new CopyError("transport", `${request.failedTo}: ${reason}`);
    }
    request.serverTime.learn(proof.now);
    const didNotRun = mayResendAfterProof(sentAt, proof, elapsed(left, readClocks()));
    if (!isFirst || !mayRepeat(request, didNotRun)) {
      const advice = isFirst
        ? ". That is now allowed for, but this call cannot safely be sent again"
        : "";
      return { ...reply, explanation: describeClock(sentAt, proof.now) + advice };
    }
    discard(reply);
  }
}

/** Why a server whose time is proven refused a request as stale. */
function describeClock(sentAt: number, serverTime: number): string {
  const seconds = (Math.abs(serverTime - sentAt) / 1000).toFixed(1);
  return serverTime < sentAt
    ? `this machine's clock is ${seconds} s ahead of the server's`
    : `this machine's clock is ${seconds} s behind the server's, or the request took that long`;
}
