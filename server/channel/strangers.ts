// Anyone can begin a session, so what strangers can cost the server is bounded here.

import { MemoryReplayStore, type ReplayStore } from "../stores/replay.ts";

const MAX_WAITING = 256;
/** Under load, handshakes get this share of the time, once a first burst of so many ms is used. */
const SHARE = 0.2;
const BURST = 250;
/** A handshake that takes longer was only waiting for other requests. */
const MAX_CHARGE = 25;

/** Runs handshakes one at a time, with rests in between while the server has other work. */
export class Pacer {
  /** The requests in sessions since the last handshake began. */
  others = 0;
  #waiting = 0;
  #last: Promise<unknown> = Promise.resolve();
  #credit = BURST;
  #creditedAt = performance.now();

  run<T>(handshake: () => Promise<T>): Promise<T> | "busy" {
    if (this.#waiting >= MAX_WAITING) return "busy";
    this.#waiting++;
    const result = this.#last.then(async () => {
      const rest = this.#rest();
      if (rest > 0) await new Promise((resolve) => setTimeout(resolve, rest));
      this.others = 0;
      const start = performance.now();
      try {
        return await handshake();
      } finally {
        this.#waiting--;
        this.#credit -= Math.min(performance.now() - start, MAX_CHARGE);
      }
    });
    this.#last = result.catch(() => {});
    return result;
  }

  #rest(): number {
    const now = performance.now();
    const earned = this.#credit + (now - this.#creditedAt) * SHARE;
    // The one request that follows each handshake is no sign of load.
    const isLoaded = this.others > 1 || this.#waiting > 1;
    this.#credit = Math.min(isLoaded ? earned : Math.max(0, earned), BURST);
    this.#creditedAt = now;
    return -this.#credit / SHARE;
  }
}

/** Takes at most `limit` requests in the time that each is remembered. With no `shared`, it has its own room. */
export function visitorsStore(limit: number, shared: ReplayStore | undefined): ReplayStore {
  if (shared === undefined) return new MemoryReplayStore({ capacity: limit });
  let [count, endsAt] = [0, 0];
  return {
    claim(id, ttl): boolean | Promise<boolean> {
      if (performance.now() >= endsAt) [count, endsAt] = [0, performance.now() + ttl];
      if (++count <= limit) return shared.claim(id, ttl);
      throw new Error(
        `Cannot check for a replay: visitors have used their visitorLimit of ${limit} requests`,
      );
    },
  };
}
