// The life of one idempotency key in a store: claimed, kept alive while its work runs, and then
// answered or freed. See "Idempotency records" in docs/format.md.

import { isBytes } from "../../internal/bytes.ts";
import { after, withinStoreTimeout } from "../../internal/limits.ts";
import { fromLatin1 } from "../../internal/text.ts";
import { typeName } from "../../internal/type_name.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";
import type { RequestContext } from "../request/request_context.ts";
import { type IdempotencyStore, StoreFullError } from "../stores/idempotency.ts";
import { warnOfWeakness } from "../stores/warnings.ts";
import type { IdempotencyRecord, Stored } from "./record.ts";
import type { Repeat } from "./repeat.ts";

/** In ms: how long one beat shows that the work is running. */
const LEASE = 10_000;
/** Most work is over before the first beat, and so costs the store nothing more. */
const FIRST_BEAT = 250;
const BEAT = 2000;
/** A failed write is tried again at most this often. That takes about five minutes. */
const MAX_RETRIES = 150;
const ALIVE = "alive";

export class Claim {
  readonly record: IdempotencyRecord;
  readonly #store: IdempotencyStore;
  readonly #keep: number;
  readonly #context: RequestContext;
  /** What the store may hold for us. After a write that failed, that is not known exactly. */
  #written: string[] = [];
  #stopBeating: (() => void) | undefined;
  #beating: Promise<unknown> | undefined;
  /** Present once the work is over: the write that the store must end with. */
  #conclusion: (() => unknown) | undefined;

  constructor(
    record: IdempotencyRecord,
    store: IdempotencyStore,
    keep: number,
    context: RequestContext,
  ) {
    this.record = record;
    this.#store = store;
    this.#keep = keep;
    this.#context = context;
  }

  /** Gives `undefined` if the key is now ours, and else what an earlier request has left. */
  async take(): Promise<Repeat | undefined> {
    warnOfWeakness(this.#store, this.#context);
    let suspect: string | undefined;
    try {
      while (true) {
        const found = await this.#claim();
        if (found === undefined) return void this.#beatAfter(FIRST_BEAT);
        const stored = this.record.open(found);
        if (!stored || !("running" in stored.state) || found === suspect) return { stored };
        if (await this.#isAlive(stored.state)) return { stored, isRunning: true };
        // The work may have just ended, so the record is read once more.
        suspect = found;
      }
    } catch (error) {
      this.#context.policy.onError(error, this.#context);
      // The store may have taken the claim and lost its answer, or may take it late.
      this.free();
      throw new HttpError(
        503,
        "The idempotency key cannot be recorded, so the request did not run",
        {
          headers: RETRY_SOON,
        },
      );
    }
  }

  /** Keeps the work's outcome for every repeat. */
  keep(stored: Stored, status: number): Promise<void> {
    const record = this.record.seal(stored);
    // During long work, repeats are told to come back. They must still find its reply then.
    const ttl = this.#beating ? Math.max(this.#keep, LEASE) : this.#keep;
    const save = (text: string): unknown =>
      this.#store.save(this.record.id, text, ttl, this.record.owner);
    return this.#conclude(async (retries) => {
      try {
        await save(record);
      } catch (error) {
        // A store that cannot take the reply can still say that there was one.
        const isFull = error instanceof StoreFullError;
        if (isFull || retries >= 3) await save(this.record.seal({ state: { lost: status } }));
        if (!isFull) throw error;
        this.#context.policy.onError(error, this.#context);
      }
    });
  }

  /** Frees the key, because its work never began. */
  free(): Promise<void> {
    return this.#conclude(() =>
      Promise.all(this.#written.map((record) => this.#store.release(this.record.id, record)))
    );
  }

  async #claim(): Promise<string | undefined> {
    const running = this.record.seal({ state: { running: Date.now() + LEASE } });
    this.#written = [running];
    // A key must not expire while its work runs, however short `keep` is.
    const ttl = Math.max(this.#keep, LEASE);
    const found = textOf(
      await this.#ask(() => this.#store.claim(this.record.id, running, ttl, this.record.owner)),
    );
    if (found !== undefined) this.#written = [];
    return found;
  }

  /** Another server's clock may differ from ours, so a lease is timed by the store's own. */
  async #isAlive({ running, leased }: { running: number; leased?: true }): Promise<boolean> {
    if (leased) {
      return textOf(await this.#ask(() => this.#store.claim(this.record.leaseId, "look", 1))) ===
        ALIVE;
    }
    if (running > Date.now()) return true;
    // Work that has only just begun has no lease yet. If it lives, its first beat changes the record.
    await new Promise<void>((resolve) => after(3 * FIRST_BEAT, resolve));
    return false;
  }

  #beatAfter(delay: number): void {
    const beat = async (): Promise<void> => {
      const record = this.record.seal({ state: { running: Date.now() + LEASE, leased: true } });
      await this.#ask(() => this.#store.save(this.record.leaseId, ALIVE, LEASE));
      this.#written.push(record);
      await this.#ask(() =>
        this.#store.save(this.record.id, record, Math.max(this.#keep, LEASE), this.record.owner)
      );
      this.#written = [record];
    };
    this.#stopBeating = after(delay, () => {
      this.#beating = beat().catch((error) => this.#context.policy.onError(error, this.#context))
        .then(() => this.#conclusion ?? this.#beatAfter(BEAT));
    });
  }

  /** It never rejects, since the work has run and its reply must not be lost. */
  async #conclude(write: (retries: number) => unknown): Promise<void> {
    const attempt = async (retries: number): Promise<void> => {
      try {
        await withinStoreTimeout(write(retries), "record the outcome");
      } catch (error) {
        if (retries === 0) this.#context.policy.onError(error, this.#context);
        if (retries === MAX_RETRIES) return;
        const timer = setTimeout(() => attempt(retries + 1), Math.min(100 * 2 ** retries, BEAT));
        (timer as { unref?(): void }).unref?.();
      }
    };
    this.#conclusion = () => attempt(0);
    this.#stopBeating?.();
    if (this.#beating) await this.#beating;
    await attempt(0);
  }

  /** A write that took too long may still land, over the conclusion. That is then written again. */
  async #ask(command: () => unknown): Promise<unknown> {
    const answer = command();
    try {
      return await withinStoreTimeout(answer, "reach the idempotency store");
    } catch (error) {
      Promise.resolve(answer).then(() => this.#conclusion?.(), () => {});
      throw error;
    }
  }
}

/** An answer of another type must never pass for "no record", or the work would run again. */
function textOf(answer: unknown): string | undefined {
  if (answer === undefined || answer === null) return undefined;
  if (typeof answer === "string") return answer;
  if (isBytes(answer)) return fromLatin1(answer);
  throw new TypeError(
    `Cannot use the idempotency store: claim must give text or undefined, but gave ${
      typeName(answer)
    }`,
  );
}
