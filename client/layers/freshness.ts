// What a client does about an authentic refusal: of a copy of its request, or of its time.

import type { Refusal } from "../../veil/channel/proof.ts";
import { CopyError } from "../error.ts";
import { stopwatch } from "../transport/server_time.ts";
import { discard, type Incoming, mayRepeat, type Outgoing, type Steps } from "./layer.ts";

export interface Attempt {
  reply: Incoming;
  /** What the reply proves, if it is the server's own refusal of this attempt. */
  proof?: Refusal;
}

/** Makes an attempt at the server's time, and one more if that turns out to be another. */
export function* inTime(
  request: Outgoing,
  attempt: (sentAt: number) => Steps<Attempt>,
): Steps<Incoming> {
  for (let isFirst = true;; isFirst = false) {
    const [sentAt, elapsed] = [request.serverTime.now(), stopwatch()];
    const { reply, proof } = yield* attempt(sentAt);
    if (proof === undefined) return reply;
    if (proof.reason === "replayed") {
      discard(reply);
      const reason = "the connection broke and the request came twice, so it may have run";
      throw new CopyError("transport", `${request.failedTo}: ${reason}`);
    }
    request.serverTime.learn(proof.now);
    // The refusal may be of a late copy whose first use ran, and a copy from the future will be
    // fresh one day (RFC 9458, section 6.5.2). Neither can be if it was too old as it left.
    const wasNeverFresh = sentAt + (proof.window ?? Infinity) < proof.now - elapsed();
    if (!isFirst || !mayRepeat(request, wasNeverFresh)) {
      const advice = isFirst
        ? ". That is now allowed for, but this call cannot safely be sent again"
        : "";
      return { ...reply, refusal: describeClock(sentAt, proof.now) + advice };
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
