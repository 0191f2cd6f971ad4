import { checkCount } from "../../internal/limits.ts";

import { assertOptions } from "../../veil/options.ts";

/** Remembers which sealed requests were accepted. Servers that share a key must share a store. */
export interface ReplayStore {
  /**
   * Records `id` for at least `ttl` ms, and says whether it was new. This must be atomic.
   * If the store cannot tell, it throws, and the request gets a 503.
   */
  claim(id: string, ttl: number): boolean | Promise<boolean>;
}

/** The `replay` option of a server. */
export interface ReplayOptions {
  /**
   * How far, in ms, a request's time of sending may be from the server's clock.
   * @default {30000}
   */
  window?: number;
  /** By default a new {@linkcode MemoryReplayStore}. */
  store?: ReplayStore;
}

/** Checks the options, and fills in their defaults. */
export function replaySettings(options: ReplayOptions): Required<ReplayOptions> {
  if (options as unknown !== true) assertOptions(options, "window, store");
  if (typeof (options as Partial<ReplayStore>).claim === "function") {
    throw new TypeError("Cannot use replay: expected { store }, got the store itself");
  }
  const store = options.store ?? new MemoryReplayStore();
  if (typeof store.claim !== "function") {
    throw new TypeError(
      "Cannot use replay.store: it has no claim method (is it a RedisReplayStore?)",
    );
  }
  return { window: checkCount(options.window ?? 30_000, "replay.window", 1), store };
}

/** A store for one process. When it is full it refuses requests; it never forgets early. */
export class MemoryReplayStore implements ReplayStore {
  readonly #capacity: number;
  readonly #ids = new Set<string>();
  /** Oldest first. Ids that arrive within a second of one another expire together. */
  readonly #batches: { expiresAt: number; ids: string[] }[] = [];

  /** Creates a store for `capacity` requests, 1,000,000 by default. */
  constructor(options: { capacity?: number } = {}) {
    assertOptions(options, "capacity");
    this.#capacity = checkCount(options.capacity ?? 1_000_000, "capacity", 1);
  }

  /** See {@linkcode ReplayStore.claim}. */
  claim(id: string, ttl: number): boolean {
    const now = Date.now();
    while (this.#batches.length > 0 && this.#batches[0]!.expiresAt < now) {
      for (const expired of this.#batches.shift()!.ids) this.#ids.delete(expired);
    }
    if (this.#ids.has(id)) return false;
    if (this.#ids.size >= this.#capacity) {
      throw new Error(`Cannot check for a replay: the store is full (${this.#capacity} requests)`);
    }
    this.#ids.add(id);
    const newest = this.#batches.at(-1);
    if (newest !== undefined && newest.expiresAt >= now + ttl) newest.ids.push(id);
    else this.#batches.push({ expiresAt: now + ttl + Math.min(ttl, 1000), ids: [id] });
    return true;
  }
}
