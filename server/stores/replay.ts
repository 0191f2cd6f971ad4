import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { type Instant, readClocks } from "../../internal/clock.ts";
import { checkCount } from "../../internal/limits.ts";
import { assertOptions } from "../../internal/options.ts";
import { toUtf8 } from "../../internal/text.ts";
import { IdTable } from "./id_table.ts";
import { inspections, warnIfParallel } from "./warnings.ts";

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
  /** By default that of the server's `stores`, or else a new {@linkcode MemoryReplayStore}. */
  store?: ReplayStore;
}

/** Checks the options, and fills in their defaults. */
export function replaySettings(
  options: ReplayOptions,
  fallback?: ReplayStore,
): Required<ReplayOptions> {
  if (options as unknown !== true) assertOptions(options, "window, store");
  if (typeof (options as Partial<ReplayStore>).claim === "function") {
    throw new TypeError("Cannot use replay: expected { store }, got the store itself");
  }
  const store = options.store ?? fallback ?? new MemoryReplayStore();
  if (typeof store.claim !== "function") {
    throw new TypeError(
      "Cannot use replay.store: it has no claim method (is it a RedisReplayStore?)",
    );
  }
  return { window: checkCount(options.window ?? 30_000, "replay.window", 1), store };
}

/** Ids that arrive within a second of one another, and expire together. */
interface Batch {
  expiresAt: Instant;
  count: number;
}

/** A store for one process. When it is full it refuses requests; it never forgets early. */
export class MemoryReplayStore implements ReplayStore {
  readonly #capacity: number;
  /** Claims whose time is not over by the steady clock, oldest first. */
  readonly #live: { ids: IdTable; batches: Batch[] };
  /**
   * Claims whose time is over, but not by the wall clock, because that was set back. Their requests
   * would be fresh again. They wait here, where they take no room from new ones.
   */
  readonly #held: { ids: IdTable; batches: Batch[] };

  /** Creates a store for `capacity` requests, 8,000,000 by default. It grows to 20 bytes for each. */
  constructor(options: { capacity?: number } = {}) {
    assertOptions(options, "capacity");
    this.#capacity = checkCount(options.capacity ?? 8_000_000, "capacity", 1);
    this.#live = { ids: new IdTable(this.#capacity), batches: [] };
    this.#held = { ids: new IdTable(this.#capacity), batches: [] };
    inspections.set(this, warnIfParallel);
  }

  /** See {@linkcode ReplayStore.claim}. */
  claim(id: string, ttl: number): boolean {
    const now = readClocks();
    this.#expire(now);
    const hex = /^[\da-f]{24}$/.test(id) ? id : bytesToHex(sha256(toUtf8(JSON.stringify(id))));
    const [a, b, c] = [wordAt(hex, 0), wordAt(hex, 8), wordAt(hex, 16)];
    const { ids, batches } = this.#live;
    if (ids.has(a, b, c) || this.#held.ids.has(a, b, c)) return false;
    if (ids.length >= this.#capacity) {
      throw new Error(`Cannot check for a replay: the store is full (${this.#capacity} requests)`);
    }
    ids.add(a, b, c);
    const newest = batches.at(-1);
    const [steady, wall, spare] = [now.steady + ttl, now.wall + ttl, Math.min(ttl / 4, 1000)];
    if (newest && newest.expiresAt.steady >= steady && newest.expiresAt.wall >= wall) {
      newest.count++;
    } else batches.push({ expiresAt: { steady: steady + spare, wall: wall + spare }, count: 1 });
    return true;
  }

  #expire(now: Instant): void {
    const [live, held] = [this.#live, this.#held];
    while (held.batches[0] && held.batches[0].expiresAt.wall < now.wall) {
      held.ids.dropOldest(held.batches.shift()!.count);
    }
    while (live.batches[0] && live.batches[0].expiresAt.steady < now.steady) {
      const batch = live.batches.shift()!;
      // The two clocks never agree exactly, so a second's difference is no step.
      const isHeld = batch.expiresAt.wall > now.wall + 1000;
      while (isHeld && held.ids.length + batch.count > this.#capacity) {
        held.ids.dropOldest(held.batches.shift()!.count);
      }
      if (isHeld) held.batches.push(batch);
      live.ids.dropOldest(batch.count, isHeld ? held.ids : undefined);
    }
  }
}

function wordAt(hex: string, start: number): number {
  return parseInt(hex.slice(start, start + 8), 16) | 0;
}
