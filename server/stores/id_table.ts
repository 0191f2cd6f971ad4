// A first-in, first-out set of 96-bit ids, in 20 bytes each. A Set of strings takes five times that,
// and the collector must walk it.

const FIRST_SIZE = 1024;
/** Each slot has an id's three words, then the link to the next slot of its chain. */
const WORDS = 4;

export class IdTable {
  length = 0;
  readonly #capacity: number;
  /** A caller can choose its ids, but cannot know which of them share a chain. */
  readonly #seeds = crypto.getRandomValues(new Int32Array(3));
  /** A ring, whose oldest id is at `#oldest`. */
  #slots = new Int32Array(0);
  /** The link to the first slot of each chain. A link is a slot's number plus 1, or 0 for none. */
  #chains = new Int32Array(0);
  #oldest = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
    this.#resize(FIRST_SIZE);
  }

  has(a: number, b: number, c: number): boolean {
    const slots = this.#slots;
    for (let link = this.#chains[this.#chainOf(a, b, c)]!; link !== 0;) {
      const at = (link - 1) * WORDS;
      if (slots[at] === a && slots[at + 1] === b && slots[at + 2] === c) return true;
      link = slots[at + 3]!;
    }
    return false;
  }

  /** There must be room within the capacity. */
  add(a: number, b: number, c: number): void {
    if (this.length === this.#chains.length) this.#resize(this.length * 2);
    const slots = this.#slots;
    const slot = (this.#oldest + this.length++) % this.#chains.length;
    const chain = this.#chainOf(a, b, c);
    slots[slot * WORDS] = a;
    slots[slot * WORDS + 1] = b;
    slots[slot * WORDS + 2] = c;
    slots[slot * WORDS + 3] = this.#chains[chain]!;
    this.#chains[chain] = slot + 1;
  }

  /** Removes the oldest ids, and adds them to `other` if that is given. */
  dropOldest(count: number, other?: IdTable): void {
    const [slots, chains] = [this.#slots, this.#chains];
    for (; count > 0; count--, this.length--) {
      const at = this.#oldest * WORDS;
      const chain = this.#chainOf(slots[at]!, slots[at + 1]!, slots[at + 2]!);
      other?.add(slots[at]!, slots[at + 1]!, slots[at + 2]!);
      // The oldest id is the last of its chain.
      let before = 0;
      for (let link = chains[chain]!; link !== this.#oldest + 1; link = slots[link * WORDS - 1]!) {
        before = link;
      }
      if (before === 0) chains[chain] = 0;
      else slots[before * WORDS - 1] = 0;
      this.#oldest = (this.#oldest + 1) % chains.length;
    }
    if (this.length === 0) this.#resize(FIRST_SIZE);
  }

  #chainOf(a: number, b: number, c: number): number {
    const seeds = this.#seeds;
    return (mix(mix(mix(a ^ seeds[0]!) + b ^ seeds[1]!) + c ^ seeds[2]!) >>> 0) %
      this.#chains.length;
  }

  #resize(wanted: number): void {
    const [old, oldest, count] = [this.#slots, this.#oldest, this.length];
    const size = Math.min(wanted, this.#capacity);
    this.#slots = new Int32Array(size * WORDS);
    this.#chains = new Int32Array(size);
    this.#oldest = this.length = 0;
    for (let index = 0; index < count; index++) {
      const at = (oldest + index) * WORDS % old.length;
      this.add(old[at]!, old[at + 1]!, old[at + 2]!);
    }
  }
}

/** Spreads a word's bits, to pick a chain. Nothing secret depends on it. */
function mix(word: number): number {
  const product = Math.imul(word ^ word >>> 16, 0x9e3779b1);
  return Math.imul(product ^ product >>> 15, 0x9e3779b1);
}
