import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { checkCount } from "../../internal/limits.ts";
import { assertOptions } from "../../internal/options.ts";
import { IdTable } from "./id_table.ts";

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
  readonly #ids: IdTable;
  /** Oldest first. Ids that arrive within a second of one another expire together. */
  readonly #batches: { expiresAt: number; count: number }[] = [];

  /** Creates a store for `capacity` requests, 4,000,000 by default. It grows to 20 bytes for each. */
  constructor(options: { capacity?: number } = {}) {
    assertOptions(options, "capacity");
    this.#capacity = checkCount(options.capacity ?? 4_000_000, "capacity", 1);
    this.#ids = new IdTable(this.#capacity);
  }

  /** See {@linkcode ReplayStore.claim}. */
  claim(id: string, ttl: number): boolean {
    const now = Date.now();
    let expired = 0;
    while ((this.#batches[0]?.expiresAt ?? now) < now) expired += this.#batches.shift()!.count;
    if (expired > 0) this.#ids.dropOldest(expired);
    const hex = /^[\da-f]{24}$/.test(id)
      ? id
      : bytesToHex(sha256(encoder.encode(JSON.stringify(id))));
    const [a, b, c] = [wordAt(hex, 0), wordAt(hex, 8), wordAt(hex, 16)];
    if (this.#ids.has(a, b, c)) return false;
    if (this.#ids.length >= this.#capacity) {
      throw new Error(`Cannot check for a replay: the store is full (${this.#capacity} requests)`);
    }
    this.#ids.add(a, b, c);
    const newest = this.#batches.at(-1);
    if (newest !== undefined && newest.expiresAt >= now + ttl) newest.count++;
    else this.#batches.push({ expiresAt: now + ttl + Math.min(ttl, 1000), count: 1 });
    return true;
  }
}

const encoder = new TextEncoder();

function wordAt(hex: string, start: number): number {
  return parseInt(hex.slice(start, start + 8), 16) | 0;
}
