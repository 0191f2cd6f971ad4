import { checkCount } from "../../internal/limits.ts";
import { assertOptions } from "../../internal/options.ts";
import { commandsOf, type IoRedisClient, type RedisClient, type SendCommand } from "./redis.ts";

/**
 * Keeps one record for each idempotency key. Ids are hashes and records are sealed, both in ASCII.
 * A store that cannot do what is asked throws.
 */
export interface IdempotencyStore {
  /** Gives the id's record. If it has none, stores this one for `ttl` ms instead. This must be atomic. */
  claim(id: string, record: string, ttl: number): string | undefined | Promise<string | undefined>;
  /** Replaces the id's record. */
  save(id: string, record: string, ttl: number): void | Promise<void>;
  /** Removes the id's record, if it is still this one. */
  release(id: string, record: string): void | Promise<void>;
}

/** Roughly what an entry takes beside its record. */
const OVERHEAD = 200;

/** A store for one process. When it is full it refuses new keys; it never forgets early. */
export class MemoryIdempotencyStore implements IdempotencyStore {
  readonly #capacity: number;
  /** Oldest first. */
  readonly #entries = new Map<string, { record: string; expiresAt: number }>();
  #size = 0;
  #sweptAt = 0;

  /** Creates a store of `capacity` bytes, 128 MiB by default. A small reply takes about 400. */
  constructor(options: { capacity?: number } = {}) {
    assertOptions(options, "capacity");
    this.#capacity = checkCount(options.capacity ?? 128 * 1024 * 1024, "capacity", 1);
  }

  /** See {@linkcode IdempotencyStore.claim}. */
  claim(id: string, record: string, ttl: number): string | undefined {
    const now = Date.now();
    if (Math.abs(now - this.#sweptAt) >= 1000) this.#sweep(now);
    const entry = this.#entries.get(id);
    if (entry && entry.expiresAt > now) return entry.record;
    if (entry) this.release(id, entry.record);
    this.save(id, record, ttl);
  }

  /** See {@linkcode IdempotencyStore.save}. */
  save(id: string, record: string, ttl: number): void {
    const growth = record.length - (this.#entries.get(id)?.record.length ?? -OVERHEAD);
    if (growth > 0 && this.#size + growth > this.#capacity) {
      throw new Error(
        `Cannot keep the record: the idempotency store is full (${this.#capacity} bytes)`,
      );
    }
    this.#size += growth;
    this.#entries.set(id, { record, expiresAt: Date.now() + ttl });
  }

  /** See {@linkcode IdempotencyStore.release}. */
  release(id: string, record: string): void {
    if (this.#entries.get(id)?.record !== record) return;
    this.#entries.delete(id);
    this.#size -= record.length + OVERHEAD;
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [id, { record, expiresAt }] of this.#entries) {
      if (expiresAt > now) return;
      this.release(id, record);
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
