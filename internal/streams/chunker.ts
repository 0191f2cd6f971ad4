import { NO_BYTES } from "../bytes.ts";

/** Regroups bytes that arrive in any chunks. What it gives is lent until its next call. */
export class Chunker {
  #input: Uint8Array = NO_BYTES;
  /** Holds a piece that arrives in parts. */
  #buffer = NO_BYTES;
  #filled = 0;

  /** Whether the last chunk is used up. Only then may another be fed. */
  get isHungry(): boolean {
    return this.#input.length === 0;
  }

  /** What has come of a piece that `take` has not given yet. */
  get rest(): Uint8Array {
    return this.#buffer.subarray(0, this.#filled);
  }

  feed(chunk: Uint8Array): void {
    this.#input = chunk;
  }

  /** As much as there is, up to this length. */
  takeUpTo(length: number): Uint8Array {
    const piece = this.#input.subarray(0, length);
    this.#input = this.#input.subarray(piece.length);
    return piece;
  }

  /** Exactly this length, once that and `spare` more bytes have come. */
  take(length: number, spare = 0): Uint8Array | undefined {
    const part = this.takeUpTo(length - this.#filled);
    const isReady = this.#filled + part.length === length && this.#input.length >= spare;
    if (isReady && this.#filled === 0) return part;
    if (part.length > 0 && this.#buffer.length < length) this.#buffer = new Uint8Array(length);
    this.#buffer.set(part, this.#filled);
    this.#filled = isReady ? 0 : this.#filled + part.length;
    return isReady ? this.#buffer.subarray(0, length) : undefined;
  }
}
