// A body in the channel is a run of sealed frames; see "Frames" in docs/format.md.

import { type Bytes, concat, NO_BYTES } from "../../internal/bytes.ts";
import { Chunker } from "../../internal/streams/chunker.ts";
import { chunkNonce, decrypt, encrypt, TAG_LENGTH } from "../cipher.ts";

/** The most that a frame may hold. */
const MAX_FRAME = 64 * 1024;
/** The most that ours do. Larger ones leave more bytes for each run of the collector. */
export const FULL_FRAME = 32 * 1024;
const SIZE_LENGTH = 4;
const OVERHEAD = SIZE_LENGTH + TAG_LENGTH;
/** Added to the size of the last frame. */
const LAST = 2 ** 31;

/** A body was cut or altered. The message is a clause. */
export class BrokenFrames extends Error {}

/** The length on the wire of a body whose own length is known. */
export function sealedLength(length: number): number {
  return length + Math.ceil(length / FULL_FRAME) * OVERHEAD;
}

export class FrameWriter {
  readonly #key: Uint8Array;
  #count = 0;
  #hasEnded = false;

  constructor(key: Uint8Array) {
    this.#key = key;
  }

  /** Seals the next part of a body, in as many frames as it needs. Only the last part may be empty. */
  write(part: Uint8Array, isLast: boolean): Bytes {
    if (this.#hasEnded) throw new TypeError("Cannot seal more of a body that has ended");
    this.#hasEnded = isLast;
    const sealed = new Uint8Array(sealedLength(part.length) || OVERHEAD);
    for (let from = 0, to = 0; to < sealed.length; from += FULL_FRAME) {
      const piece = part.subarray(from, from + FULL_FRAME);
      const end = to + OVERHEAD + piece.length;
      const isLastFrame = isLast && end === sealed.length;
      const size = piece.length | (isLastFrame ? LAST : 0);
      sealed.set([size >>> 24, size >>> 16, size >>> 8, size], to);
      const nonce = chunkNonce(++this.#count, isLastFrame);
      encrypt(this.#key, nonce, NO_BYTES, piece, sealed.subarray(to + SIZE_LENGTH, end));
      to = end;
    }
    return sealed;
  }
}

/** Opens a body. Each method throws {@linkcode BrokenFrames} if the body was cut or altered. */
export class FrameReader {
  /** Whether the last frame has been opened. */
  hasEnded: boolean;
  readonly #input = new Chunker();
  readonly #key: Uint8Array;
  /** The bytes that are still due, if the head states a length. */
  #left: number | undefined;
  #count = 0;
  /** Present once a frame's size is read. */
  #frame: { length: number; isLast: boolean } | undefined;

  constructor(key: Uint8Array, length: number | undefined) {
    this.#key = key;
    this.#left = length;
    this.hasEnded = length === 0;
  }

  /** Takes more of the sealed body. Call it only after `next` gave `undefined`. */
  feed(sealed: Uint8Array): void {
    this.#input.feed(sealed);
  }

  /** The next frame's plaintext, or `undefined` if the input is used up. */
  next(): Bytes | undefined {
    if (this.hasEnded && !this.#input.isHungry) throw new BrokenFrames("has bytes after its end");
    const frame = this.#frame ??= this.#readSize();
    if (frame === undefined) return undefined;
    const sealed = this.#input.take(frame.length + TAG_LENGTH);
    if (sealed === undefined) return undefined;
    this.#frame = undefined;
    const piece = decrypt(this.#key, chunkNonce(++this.#count, frame.isLast), NO_BYTES, sealed);
    if (piece === undefined) throw new BrokenFrames(`was altered at frame ${this.#count}`);
    this.hasEnded = frame.isLast;
    return piece;
  }

  /** Says that no more input will come. */
  end(): void {
    if (!this.hasEnded) throw new BrokenFrames("was cut before its end");
  }

  /** Opens a body that has all arrived. */
  readWhole(sealed: Uint8Array): Bytes {
    this.feed(sealed);
    const pieces: Bytes[] = [];
    for (let piece; (piece = this.next()) !== undefined;) pieces.push(piece);
    this.end();
    // Stryker disable next-line ConditionalExpression: joining one piece gives the same bytes
    return pieces.length === 1 ? pieces[0]! : concat(pieces);
  }

  #readSize(): { length: number; isLast: boolean } | undefined {
    const size = this.#input.take(SIZE_LENGTH)?.reduce((size, byte) => size * 256 + byte, 0);
    if (size === undefined) return undefined;
    const [length, isLast] = [size % LAST, size >= LAST];
    // Stryker disable next-line ConditionalExpression: NaN would pass both tests below, as 0 does
    const left = this.#left === undefined ? 0 : this.#left -= length;
    if (length > MAX_FRAME || left < 0 || (isLast ? left > 0 : length === 0)) {
      throw new BrokenFrames(`has a wrong size at frame ${this.#count + 1}`);
    }
    return { length, isLast };
  }
}
