// The limits on one message. Writing keeps them too, so that whatever is sealed can be opened.

import { MAX_DEPTH } from "../../internal/depth.ts";

/** Items such as `()` take no bytes, so the message's length does not bound their number. */
const MAX_EMPTY_ITEMS = 1_000_000;

export class Extent {
  readonly #fail: (reason: string) => unknown;
  #depth = 0;
  #emptyItems = 0;

  constructor(fail: (reason: string) => unknown) {
    this.#fail = fail;
  }

  /** Goes one level into a recursive type. */
  descend(): void {
    if (++this.#depth > MAX_DEPTH) {
      throw this.#fail(`it is nested more than ${MAX_DEPTH} levels deep`);
    }
  }

  ascend(): void {
    this.#depth--;
  }

  /** Notes a run of items that each take at least `leastSize` bytes. */
  items(count: number, leastSize: number): void {
    if (leastSize > 0 || (this.#emptyItems += count) <= MAX_EMPTY_ITEMS) return;
    throw this.#fail(`it has more than ${MAX_EMPTY_ITEMS} items that take no bytes`);
  }
}
