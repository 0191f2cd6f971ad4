// Bounds the memory that all of a server's request bodies take together.
//
// A body is charged as it arrives, so one that is declared and never sent holds nothing. Bodies that
// had each arrived in part could then block one another for good. So only half of the budget is given
// out that way; after that a body must book all that it may still need, and waits until it can.

import { after } from "../../internal/limits.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";

/** So much of each body is never charged, and so a small one never waits. */
const FREE_BYTES = 64 * 1024;
const FREE_VALUES = 10_000;
/** A part of the budget is kept for bodies up to this size. */
const MODEST_BODY = 1024 * 1024;
/** Roughly what a parsed value takes. */
const BYTES_PER_VALUE = 32;

export class Budget {
  readonly size: number;
  bytes = 0;
  values = 0;
  /** How many bodies have booked all that they need. */
  bookings = 0;
  /** Oldest first. Each tries to book again. */
  readonly waiting = new Set<() => void>();

  constructor(size: number) {
    this.size = size;
  }
}

/** What one request holds of the budget. */
export class Lease {
  readonly #budget: Budget;
  #bytes = 0;
  #values = 0;
  #isBooked = false;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** Covers a body of which `received` bytes have come, and that may grow to `most`. */
  cover(received: number, most: number, patience: number): Promise<void> | undefined {
    const budget = this.#budget;
    if (this.#isBooked || received <= FREE_BYTES) return;
    if (budget.bytes - this.#bytes + received <= budget.size / 2) return void this.#hold(received);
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
    if (this.#isBooked) budget.bookings--;
    this.#isBooked = false;
    this.settle(0);
  }

  #book(most: number): boolean {
    const budget = this.#budget;
    const room = most <= MODEST_BODY ? budget.size : budget.size * 15 / 16;
    // One body may always go on, however large it is.
    if (budget.bookings > 0 && budget.bytes - this.#bytes + most > room) return false;
    budget.bookings++;
    this.#hold(Math.min(most, budget.size));
    return this.#isBooked = true;
  }

  #hold(bytes: number): void {
    this.#budget.bytes += bytes - this.#bytes;
    this.#bytes = bytes;
  }

  #wake(): void {
    for (const retry of this.#budget.waiting) retry();
  }
}

function busy(): HttpError {
  const message = "The server holds all the bodies that its bodyBudget allows";
  return new HttpError(503, message, { headers: { ...RETRY_SOON, connection: "close" } });
}
