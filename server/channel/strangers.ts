// Anyone can begin a session, so what strangers can cost the server is bounded here.

import type { ReplayStore } from "../stores/replay.ts";

const MAX_WAITING = 256;
/** Under load, handshakes get this share of the time, once a first burst of so many ms is used. */
const SHARE = 0.2;
const BURST = 250;
/** A handshake that takes longer was only waiting for other requests. */
const MAX_CHARGE = 25;

/** Runs handshakes one at a time, with rests in between while the server has other work. */
export class HandshakeQueue {
  #waiting = 0;
  #last: Promise<unknown> = Promise.resolve();
  #credit = BURST;
  #creditedAt = performance.now();
  #otherWork = 0;

  get isFull(): boolean {
    return this.#waiting >= MAX_WAITING;
  }

  /** `load.requests` counts the server's other requests. */
  run<T>(handshake: () => Promise<T>, load: { requests: number }): Promise<T> {
    this.#waiting++;
    const result = this.#last.then(async () => {
      const now = performance.now();
      this.#credit = Math.min(this.#credit + (now - this.#creditedAt) * SHARE, BURST);
      this.#creditedAt = now;
      if (load.requests <= this.#otherWork) this.#credit = Math.max(0, this.#credit);
      this.#otherWork = Math.max(this.#otherWork, load.requests);
      const rest = -this.#credit / SHARE;
      if (rest > 0) await new Promise((resolve) => setTimeout(resolve, rest));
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
}

/** Shares a number of requests among visitors, so that no one of them can use it up. */
export class VisitorLimit {
  readonly #limit: number;
  #counts = new Map<string, number>();
  #total = 0;
  #endsAt = -Infinity;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** The same store, for one visitor's claims. They are counted in periods of so many ms. */
  before(store: ReplayStore, visitor: string, period: number): ReplayStore {
    return {
      claim: async (id, ttl) => {
        const giveBack = this.#take(visitor, period);
        const isNew = await store.claim(id, ttl);
        // Copies that someone else sends must not use up this visitor's share.
        if (isNew !== true) giveBack();
        return isNew;
      },
    };
  }

  #take(visitor: string, period: number): () => void {
    const now = performance.now();
    if (now >= this.#endsAt) {
      [this.#counts, this.#total, this.#endsAt] = [new Map(), 0, now + period];
    }
    const [counts, limit] = [this.#counts, this.#limit];
    const [own, left] = [counts.get(visitor) ?? 0, limit - this.#total];
    // The second half is kept for visitors who have had little.
    const share = left > limit / 2 ? Infinity : Math.min(left, Math.max(100, limit / 1000));
    if (left === 0 || own > share) {
      const whose = left === 0 ? "visitors have used" : "a visitor has used its share of";
      throw new Error(`Cannot take the request: ${whose} the visitorLimit of ${limit} requests`);
    }
    const add = (count: number): void => {
      counts.set(visitor, (counts.get(visitor) ?? 0) + count);
      if (counts === this.#counts) this.#total += count;
    };
    add(1);
    return () => add(-1);
  }
}
