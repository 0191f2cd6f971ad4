// A body in the channel is a run of sealed frames; see docs/format.md.

import { assertBytes, type Bytes, concat, NO_BYTES } from "../../../veil/bytes.ts";
import { chunkNonce, decrypt, encrypt, TAG_LENGTH } from "../../../veil/cipher.ts";
import type { Pull } from "../../streams.ts";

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

/** The frames are written to the start of `space` if they fit there, and else to a new buffer. */
export function sealWhole(key: Uint8Array, body: Uint8Array, space?: Bytes): Bytes {
  const length = sealedLength(body.length);
  const sealed = space && length <= space.length
    ? space.subarray(0, length)
    : new Uint8Array(length);
  for (let count = 0, at = 0; at < body.length; at += FULL_FRAME) {
    const isLast = at + FULL_FRAME >= body.length;
    const piece = count === 0 && isLast ? body : body.subarray(at, at + FULL_FRAME);
    const output = sealed.subarray(at + count * OVERHEAD, at + ++count * OVERHEAD + piece.length);
    writeFrame(key, count, piece, isLast, output);
  }
  return sealed;
}

/** Seals a body as it is read. With no `length`, what the source gives is sent at once. */
export function sealFrames(key: Uint8Array, source: Pull, length: number | undefined): Pull {
  const next = length === undefined ? inPieces(source) : inFullFrames(source, length);
  let [count, isOver] = [0, false];
  return async () => {
    if (isOver) return undefined;
    const { piece, isLast } = await next();
    isOver = isLast;
    const frame = new Uint8Array(piece.length + OVERHEAD);
    writeFrame(key, ++count, piece, isLast, frame);
    return frame;
  };
}

type Pieces = () => Promise<{ piece: Uint8Array; isLast: boolean }>;

function inPieces(source: Pull): Pieces {
  let rest = NO_BYTES;
  return async () => {
    while (rest.length === 0) {
      const chunk = await source();
      if (chunk === undefined) return { piece: NO_BYTES, isLast: true };
      assertBytes(rest = chunk, "body's chunk");
    }
    const piece = rest.subarray(0, FULL_FRAME);
    rest = rest.subarray(piece.length);
    return { piece, isLast: false };
  };
}

function inFullFrames(source: Pull, length: number): Pieces {
  const next = inPieces(source);
  const buffer = new Uint8Array(Math.min(length, FULL_FRAME));
  let rest: Uint8Array = NO_BYTES;
  let left = length;
  const mismatch = (how: string): Error =>
    new TypeError(`Cannot send the body: it is ${how} than its stated length of ${length} bytes`);
  return async () => {
    const piece = buffer.subarray(0, Math.min(left, FULL_FRAME));
    for (let filled = 0; filled < piece.length;) {
      if (rest.length === 0) rest = (await next()).piece;
      if (rest.length === 0) throw mismatch("shorter");
      const part = rest.subarray(0, piece.length - filled);
      piece.set(part, filled);
      filled += part.length;
      rest = rest.subarray(part.length);
    }
    const isLast = (left -= piece.length) === 0;
    if (isLast && (rest.length > 0 || !(await next()).isLast)) throw mismatch("longer");
    return { piece, isLast };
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
  reader.input = sealed;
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
        if (chunk !== undefined) reader.input = chunk;
        else isOver = (reader.end(), true);
      }
    }
    return last?.length ? last : undefined;
  };
}

class FrameReader {
  /** What has arrived and is not yet read. Replace it only after `next` gave `undefined`. */
  input: Uint8Array = NO_BYTES;
  hasEnded: boolean;
  readonly #key: Uint8Array;
  #left: number | undefined;
  #count = 0;
  /** Present once a frame's size is read. */
  #frame: { length: number; isLast: boolean } | undefined;
  /** Holds a frame that arrives in parts. */
  #buffer: Uint8Array | undefined;
  #filled = 0;

  constructor(key: Uint8Array, length: number | undefined) {
    this.#key = key;
    this.#left = length;
    this.hasEnded = length === 0;
  }

  /** The next frame's plaintext, or `undefined` if the input is used up. */
  next(): Bytes | undefined {
    if (this.input.length === 0) return undefined;
    if (this.hasEnded) throw new BrokenFrames("has bytes after its end");
    const frame = this.#frame ??= this.#readSize();
    const sealed = frame && this.#take(frame.length + TAG_LENGTH);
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
    const size = this.#take(SIZE_LENGTH);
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

  /** Lends the next `length` bytes, once they have all come. */
  #take(length: number): Uint8Array | undefined {
    const part = this.input.subarray(0, length - this.#filled);
    this.input = this.input.subarray(part.length);
    if (part.length === length) return part;
    const buffer = this.#buffer ??= new Uint8Array(MAX_FRAME + TAG_LENGTH);
    buffer.set(part, this.#filled);
    if ((this.#filled += part.length) < length) return undefined;
    this.#filled = 0;
    return buffer.subarray(0, length);
  }
}
