// Bounds the memory that all of a server's request bodies take together.
//
// A body is charged as it arrives, so one that is declared and never sent holds nothing. Bodies that
// had each arrived in part could then block one another for good. So only half of the budget is given
// out that way; after that a body must book all that it may still need, and waits until it can.
//
// Each of the channel's callers has a budget of half the size too, so that none can take it all.

import { after } from "../../internal/limits.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";

/** So much of each body is never charged, and so a small one never waits. */
const FREE_BYTES = 64 * 1024;
const FREE_VALUES = 10_000;
/** A part of the budget is kept for bodies up to this size. */
const MODEST_BODY = 1024 * 1024;
/** Roughly what a parsed value takes. */
const BYTES_PER_VALUE = 32;

interface Usage {
  bytes: number;
  /** How many bodies have booked all that they need. */
  bookings: number;
}

export class Budget {
  readonly size: number;
  readonly all: Usage = { bytes: 0, bookings: 0 };
  /** Only callers that hold some of the budget are listed. */
  readonly byOwner = new Map<string, Usage>();
  values = 0;
  /** Oldest first. Each tries to book again. */
  readonly waiting = new Set<() => void>();

  constructor(size: number) {
    this.size = size;
  }
}

/** What one request holds of the budget. */
export class Lease {
  readonly #budget: Budget;
  readonly #owner: string | undefined;
  #bytes = 0;
  #values = 0;
  #isBooked = false;

  constructor(budget: Budget, owner: string | undefined) {
    this.#budget = budget;
    this.#owner = owner;
  }

  /** Covers a body of which `received` bytes have come, and that may grow to `most`. */
  cover(received: number, most: number, patience: number): Promise<void> | undefined {
    const budget = this.#budget;
    if (this.#isBooked || received <= FREE_BYTES) return;
    const fits = ([{ bytes }, size]: [Usage, number]): boolean =>
      bytes - this.#bytes + received <= size / 2;
    if (this.#accounts().every(fits)) return void this.#hold(received);
    if (this.#book(most)) return;
    return new Promise((resolve, reject) => {
      const retry = (): void => {
        if (!this.#book(most)) return;
        budget.waiting.delete(retry);
        cancel();
        resolve();
      };
      const cancel = after(patience, () => {
        budget.waiting.delete(retry);
        reject(busy());
      });
      budget.waiting.add(retry);
    });
  }

  /** The body has all come: it needs no more than its length. */
  settle(length: number): void {
    if (length >= this.#bytes) return;
    this.#hold(length);
    this.#wake();
  }

  /** Covers the values that a body is about to become. That cannot wait. */
  coverValues(count: number): void {
    if (count <= FREE_VALUES) return;
    const budget = this.#budget;
    if (budget.values > 0 && (budget.values + count) * BYTES_PER_VALUE > budget.size) throw busy();
    budget.values += count;
    this.#values += count;
  }

  release(): void {
    const budget = this.#budget;
    budget.values -= this.#values;
    this.#values = 0;
    if (this.#bytes === 0 && !this.#isBooked) return;
    this.#hold(0, this.#isBooked ? -1 : 0);
    this.#isBooked = false;
    this.#wake();
  }

  #book(most: number): boolean {
    const part = most <= MODEST_BODY ? 1 : 15 / 16;
    // One body may always go on, however large it is.
    const fits = ([{ bytes, bookings }, size]: [Usage, number]): boolean =>
      bookings === 0 || bytes - this.#bytes + most <= size * part;
    if (!this.#accounts().every(fits)) return false;
    this.#hold(Math.min(most, this.#budget.size), 1);
    return this.#isBooked = true;
  }

  /** Each usage that this body counts in, with the size of its budget. */
  #accounts(): [Usage, number][] {
    const [{ all, byOwner, size }, owner] = [this.#budget, this.#owner];
    if (owner === undefined) return [[all, size]];
    return [[all, size], [byOwner.get(owner) ?? { bytes: 0, bookings: 0 }, size / 2]];
  }

  #hold(bytes: number, bookings = 0): void {
    const accounts = this.#accounts();
    for (const [usage] of accounts) {
      usage.bytes += bytes - this.#bytes;
      usage.bookings += bookings;
    }
    this.#bytes = bytes;
    const own = accounts[1]?.[0];
    if (own?.bytes || own?.bookings) this.#budget.byOwner.set(this.#owner!, own);
    else if (own) this.#budget.byOwner.delete(this.#owner!);
  }

  #wake(): void {
    for (const retry of this.#budget.waiting) retry();
  }
}

function busy(): HttpError {
  const message = "The server holds all the bodies that its bodyBudget allows";
  return new HttpError(503, message, { headers: { ...RETRY_SOON, connection: "close" } });
}
