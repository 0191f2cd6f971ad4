import { checkCount } from "../../internal/limits.ts";
import { assertOptions } from "../../internal/options.ts";
import {
  commandsOf,
  type IoRedisClient,
  type RedisClient,
  type SendCommand,
  watchEviction,
} from "./redis.ts";
import { inspections, warnIfParallel } from "./warnings.ts";

/**
 * Keeps one record for each idempotency key. Ids are hashes and records are sealed, both in ASCII.
 * A store that cannot do what is asked throws. `owner` is a hash of the caller, which a store may use
 * to share its room fairly.
 */
export interface IdempotencyStore {
  /** Gives the id's record. If it has none, stores this one for `ttl` ms instead. This must be atomic. */
  claim(
    id: string,
    record: string,
    ttl: number,
    owner?: string,
  ): string | undefined | Promise<string | undefined>;
  /** Replaces the id's record. */
  save(id: string, record: string, ttl: number, owner?: string): void | Promise<void>;
  /** Removes the id's record, if it is still this one. */
  release(id: string, record: string): void | Promise<void>;
}

/** Roughly what an entry takes beside its record. */
const OVERHEAD = 200;

/** The record does not fit, and would not at another try. */
export class StoreFullError extends Error {}

interface Entry {
  record: string;
  ttl: number;
  /** By the steady clock. */
  expiresAt: number;
  owner: string | undefined;
}

/** A store for one process. When it is full it refuses new keys; it never forgets early. */
export class MemoryIdempotencyStore implements IdempotencyStore {
  readonly #capacity: number;
  readonly #entries = new Map<string, Entry>();
  /** The ids by their ttl. Within one ttl, the oldest expires first. */
  readonly #queues = new Map<number, Set<string>>();
  /** The bytes that each owner holds. */
  readonly #shares = new Map<string | undefined, number>();
  #size = 0;
  #sweptAt = -Infinity;

  /** Creates a store of `capacity` bytes, 128 MiB by default. A small reply takes about 400. */
  constructor(options: { capacity?: number } = {}) {
    assertOptions(options, "capacity");
    this.#capacity = checkCount(options.capacity ?? 128 * 1024 * 1024, "capacity", 1);
    inspections.set(this, warnIfParallel);
  }

  /** See {@linkcode IdempotencyStore.claim}. */
  claim(id: string, record: string, ttl: number, owner?: string): string | undefined {
    const now = performance.now();
    if (now - this.#sweptAt >= 100) this.#sweep(now);
    const entry = this.#entries.get(id);
    if (entry && entry.expiresAt > now) return entry.record;
    this.#remove(id);
    this.save(id, record, ttl, owner);
  }

  /** See {@linkcode IdempotencyStore.save}. The last quarter of the room is for owners who hold little. */
  save(id: string, record: string, ttl: number, owner?: string): void {
    const capacity = this.#capacity;
    const growth = record.length - (this.#entries.get(id)?.record.length ?? -OVERHEAD);
    const isGreedy = owner !== undefined && (this.#shares.get(owner) ?? 0) > capacity / 64;
    if (growth > 0 && this.#size + growth > (isGreedy ? capacity * 0.75 : capacity)) {
      const fault = isGreedy
        ? "this caller has used its share of the idempotency store"
        : "the idempotency store is full";
      throw new StoreFullError(`Cannot keep the record: ${fault} (${capacity} bytes)`);
    }
    this.#remove(id);
    this.#entries.set(id, { record, ttl, expiresAt: performance.now() + ttl, owner });
    this.#queues.set(ttl, (this.#queues.get(ttl) ?? new Set<string>()).add(id));
    this.#count(owner, record.length + OVERHEAD);
  }

  /** See {@linkcode IdempotencyStore.release}. */
  release(id: string, record: string): void {
    if (this.#entries.get(id)?.record === record) this.#remove(id);
  }

  #remove(id: string): void {
    const entry = this.#entries.get(id);
    if (entry === undefined) return;
    this.#entries.delete(id);
    this.#queues.get(entry.ttl)!.delete(id);
    this.#count(entry.owner, -entry.record.length - OVERHEAD);
  }

  #count(owner: string | undefined, bytes: number): void {
    this.#size += bytes;
    const share = (this.#shares.get(owner) ?? 0) + bytes;
    if (share > 0) this.#shares.set(owner, share);
    else this.#shares.delete(owner);
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [ttl, ids] of this.#queues) {
      for (const id of ids) {
        if (this.#entries.get(id)!.expiresAt > now) break;
        this.#remove(id);
      }
      if (ids.size === 0) this.#queues.delete(ttl);
    }
  }
}

const CLAIM = `local found = redis.call("GET", KEYS[1])
if not found then redis.call("SET", KEYS[1], ARGV[1], "PX", ARGV[2]) end
return found`;
const RELEASE = `if redis.call("GET", KEYS[1]) == ARGV[1] then redis.call("DEL", KEYS[1]) end`;

/** A store for several processes or machines. You create, connect and close the client. */
export class RedisIdempotencyStore implements IdempotencyStore {
  readonly #send: SendCommand;
  readonly #prefix: string;

  /** Creates a store whose keys start with `prefix`, `"veil:idempotency:"` by default. */
  constructor(client: RedisClient | IoRedisClient, options: { prefix?: string } = {}) {
    assertOptions(options, "prefix");
    this.#send = commandsOf(client, "reach the idempotency store");
    this.#prefix = options.prefix ?? "veil:idempotency:";
    watchEviction(this, this.#send);
  }

  /** See {@linkcode IdempotencyStore.claim}. */
  async claim(id: string, record: string, ttl: number): Promise<string | undefined> {
    const found = await this.#send("EVAL", CLAIM, "1", this.#prefix + id, record, String(ttl));
    // ioredis sends a command again if its answer was lost, and that finds its own record.
    return found && String(found) !== record ? String(found) : undefined;
  }

  /** See {@linkcode IdempotencyStore.save}. */
  async save(id: string, record: string, ttl: number): Promise<void> {
    await this.#send("SET", this.#prefix + id, record, "PX", String(ttl));
  }

  /** See {@linkcode IdempotencyStore.release}. */
  async release(id: string, record: string): Promise<void> {
    await this.#send("EVAL", RELEASE, "1", this.#prefix + id, record);
  }
}
