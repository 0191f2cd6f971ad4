// A body in the channel is a run of sealed frames; see docs/format.md.

import { type Bytes, concat, NO_BYTES } from "../../internal/bytes.ts";
import { Chunker } from "../../internal/streams/chunker.ts";
import { chunkNonce, decrypt, encrypt, TAG_LENGTH } from "../cipher.ts";
import { limited, type Pull } from "../../internal/streams/pull.ts";

/** The most that a frame may hold. */
const MAX_FRAME = 64 * 1024;
/** The most that ours do. Larger ones leave more bytes for each run of the collector. */
const FULL_FRAME = 32 * 1024;
const SIZE_LENGTH = 4;
const OVERHEAD = SIZE_LENGTH + TAG_LENGTH;
const LAST = 0x80;

/** A body was cut or altered. The message is a clause. */
export class BrokenFrames extends Error {}

/** The length on the wire of a body whose own length is known. */
export function sealedLength(length: number): number {
  return length + Math.ceil(length / FULL_FRAME) * OVERHEAD;
}

export class FrameWriter {
  readonly #key: Uint8Array;
  #count = 0;

  constructor(key: Uint8Array) {
    this.#key = key;
  }

  /**
   * Seals the next part of a body. Only the last may be empty. The frames are written to the start
   * of `space` if they fit there, and else to a new buffer.
   */
  write(part: Uint8Array, isLast: boolean, space?: Bytes): Bytes {
    const length = sealedLength(part.length) || OVERHEAD;
    const sealed = space && length <= space.length
      ? space.subarray(0, length)
      : new Uint8Array(length);
    for (let from = 0, to = 0; to < length; from += FULL_FRAME) {
      const piece = part.subarray(from, from + FULL_FRAME);
      const output = sealed.subarray(to, to += piece.length + OVERHEAD);
      writeFrame(this.#key, ++this.#count, piece, isLast && to === length, output);
    }
    return sealed;
  }
}

/** Seals a body that is all there, and is not empty. */
export function sealWhole(key: Uint8Array, body: Uint8Array, space?: Bytes): Bytes {
  return new FrameWriter(key).write(body, true, space);
}

/** Seals a body as it is read. With no `length`, what the source gives is sent at once. */
export function sealFrames(key: Uint8Array, source: Pull, length: number | undefined): Pull {
  const next = limited(source, FULL_FRAME, length);
  const chunker = new Chunker();
  const writer = new FrameWriter(key);
  let [sent, isLast] = [0, false];

  /** A stated length is a promise of how many frames there are, so all but the last are full. */
  async function nextFull(left: number): Promise<Uint8Array> {
    while (true) {
      const piece = chunker.take(Math.min(left, FULL_FRAME));
      if (piece !== undefined) return piece;
      chunker.feed((await next())!);
    }
  }

  return async () => {
    if (isLast) return undefined;
    const piece = await (length === undefined ? next() : nextFull(length - sent)) ?? NO_BYTES;
    sent += piece.length;
    isLast = piece.length === 0 || sent === length;
    return writer.write(piece, isLast);
  };
}

function writeFrame(
  key: Uint8Array,
  count: number,
  piece: Uint8Array,
  isLast: boolean,
  output: Uint8Array,
): void {
  output[0] = isLast ? LAST : 0;
  output[1] = piece.length >> 16;
  output[2] = piece.length >> 8;
  output[3] = piece.length;
  encrypt(key, chunkNonce(count, isLast), NO_BYTES, piece, output.subarray(SIZE_LENGTH));
}

/** Opens a body that has all arrived, or throws {@linkcode BrokenFrames}. */
export function openWhole(key: Uint8Array, sealed: Uint8Array, length: number | undefined): Bytes {
  const reader = new FrameReader(key, length);
  reader.input.feed(sealed);
  const pieces: Bytes[] = [];
  for (let piece; (piece = reader.next()) !== undefined;) pieces.push(piece);
  reader.end();
  return pieces.length === 1 && pieces[0] ? pieces[0] : concat(pieces);
}

/** Opens a body as it arrives. Its last bytes are given only once nothing is seen to follow them. */
export function openFrames(key: Uint8Array, source: Pull, length: number | undefined): Pull {
  const reader = new FrameReader(key, length);
  let isOver = false;
  return async () => {
    let last: Bytes | undefined;
    while (!isOver) {
      const piece = reader.next();
      if (piece !== undefined && !reader.hasEnded) return piece;
      if (piece !== undefined) last = piece;
      else {
        const chunk = await source();
        isOver = chunk === undefined;
        if (chunk === undefined) reader.end();
        else reader.input.feed(chunk);
      }
    }
    return last?.length ? last : undefined;
  };
}

class FrameReader {
  /** Feed it only after `next` gave `undefined`. */
  readonly input = new Chunker();
  hasEnded: boolean;
  readonly #key: Uint8Array;
  #left: number | undefined;
  #count = 0;
  /** Present once a frame's size is read. */
  #frame: { length: number; isLast: boolean } | undefined;

  constructor(key: Uint8Array, length: number | undefined) {
    this.#key = key;
    this.#left = length;
    this.hasEnded = length === 0;
  }

  /** The next frame's plaintext, or `undefined` if the input is used up. */
  next(): Bytes | undefined {
    if (this.input.isHungry) return undefined;
    if (this.hasEnded) throw new BrokenFrames("has bytes after its end");
    const frame = this.#frame ??= this.#readSize();
    const sealed = frame && this.input.take(frame.length + TAG_LENGTH);
    if (frame === undefined || sealed === undefined) return undefined;
    this.#frame = undefined;
    const piece = decrypt(this.#key, chunkNonce(++this.#count, frame.isLast), NO_BYTES, sealed);
    if (piece === undefined) throw new BrokenFrames(`was altered at frame ${this.#count}`);
    this.hasEnded = frame.isLast;
    return piece;
  }

  end(): void {
    if (!this.hasEnded) throw new BrokenFrames("was cut before its end");
  }

  #readSize(): { length: number; isLast: boolean } | undefined {
    const size = this.input.take(SIZE_LENGTH);
    if (size === undefined) return undefined;
    const isLast = size[0]! >= LAST;
    const length = (size[0]! - (isLast ? LAST : 0)) << 24 | size[1]! << 16 | size[2]! << 8 |
      size[3]!;
    const left = this.#left === undefined ? 0 : this.#left -= length;
    if (length > MAX_FRAME || left < 0 || (isLast ? left > 0 : length === 0)) {
      throw new BrokenFrames(`has a wrong size at frame ${this.#count + 1}`);
    }
    return { length, isLast };
  }
}
