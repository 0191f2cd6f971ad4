// The frames of a sealed socket; see "Sockets" in docs/format.md. Each is one WebSocket message.
//
// A frame's nonce is its number, which is never sent. So a frame that is dropped, repeated or moved
// makes the next one fail. Each direction has its own key, so a reflected frame fails too.

import { expand } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { type Bytes, concat, NO_BYTES, readUint64, uint64 } from "../../internal/bytes.ts";
import type { Instant } from "../../internal/clock.ts";
import { fromUtf8, latin1, toUtf8 } from "../../internal/text.ts";
import { chunkNonce, decrypt, encrypt, KEY_LENGTH, TAG_LENGTH } from "../cipher.ts";
import { BrokenFrames } from "./frames.ts";
import type { SocketKeys } from "./keys.ts";
import { elapsed } from "./time.ts";

/** The first three carry a message: any number of parts, and then its end as text or as bytes. */
export const FrameType = { Part: 1, Text: 2, Bytes: 3, Heartbeat: 4, NewKey: 5, Close: 6 } as const;

const MAX_PLAINTEXT = 64 * 1024;
const MIN_PART = 16 * 1024;
/** A sender waits once the peer has this much that it has not read. */
const WINDOW = 1024 * 1024;
/** Added to the cost of each frame, so that the window bounds their number too. */
const FRAME_COST = 64;
/** In ms: how long one key seals frames. */
const KEY_LIFE = 3_600_000;

/** A piece of a message. `cost` is what it takes of the window. */
export interface Piece {
  type: number;
  bytes: Bytes;
  cost: number;
}

export interface Close {
  code: number;
  reason: string;
}

/** The key and the count of one direction. */
class Direction {
  #key: Uint8Array;
  #count = 0;

  constructor(key: Uint8Array) {
    this.#key = key;
  }

  /** The type follows the payload. It is never 0, so the padding behind it can be told apart. */
  seal(type: number, payload: Uint8Array, pad = 1): Bytes {
    const length = Math.ceil((payload.length + 1) / pad) * pad;
    const frame = new Uint8Array(length + TAG_LENGTH);
    frame.set(payload);
    frame[payload.length] = type;
    const nonce = chunkNonce(this.#count++, false);
    encrypt(this.#key, nonce, NO_BYTES, frame.subarray(0, length), frame);
    return frame;
  }

  open(frame: Uint8Array): Bytes | undefined {
    return decrypt(this.#key, chunkNonce(this.#count++, false), NO_BYTES, frame);
  }

  /** The old key cannot be worked out from the new one, and is overwritten. */
  renew(): void {
    const next = expand(sha256, this.#key, latin1("veil socket 1 next"), KEY_LENGTH);
    this.#key.fill(0);
    this.#key = next;
    this.#count = 0;
  }
}

/** One end of a sealed socket. It takes over its keys' bytes. */
export class SocketFrames {
  readonly #out: Direction;
  readonly #in: Direction;
  #keyedAt: Instant;
  /** The cost of the pieces that were sent, and of those that the peer says it has read. */
  #sent = 0;
  #peerRead = 0;
  /** The cost of the pieces that have come, that were read, and that a heartbeat has reported. */
  #received = 0;
  #read = 0;
  #reported = 0;
  /** After a close or a failure, no frame opens. */
  #isOver = false;

  constructor({ sending, receiving }: SocketKeys, now: Instant) {
    this.#out = new Direction(sending);
    this.#in = new Direction(receiving);
    this.#keyedAt = now;
  }

  /** Whether another piece may be sent. */
  get hasRoom(): boolean {
    return this.#sent - this.#peerRead < WINDOW;
  }

  /** The frame's plaintext is padded to a multiple of `pad`. */
  sealPiece(type: number, bytes: Uint8Array, pad: number): Bytes {
    const frame = this.#out.seal(type, bytes, pad);
    this.#sent += frame.length + FRAME_COST;
    return frame;
  }

  /** A sign of life, which also tells the peer how much has been read. */
  sealHeartbeat(): Bytes {
    this.#reported = this.#read;
    return this.#out.seal(FrameType.Heartbeat, concat([uint64(this.#read)]));
  }

  /** Gives the frame that announces a new key, if the present one is an hour old. */
  sealNewKey(now: Instant): Bytes | undefined {
    if (elapsed(this.#keyedAt, now) < KEY_LIFE) return undefined;
    const frame = this.#out.seal(FrameType.NewKey, NO_BYTES);
    this.#out.renew();
    this.#keyedAt = now;
    return frame;
  }

  sealClose({ code, reason }: Close): Bytes {
    return this.#out.seal(FrameType.Close, concat([[code >> 8, code], toUtf8(reason)]));
  }

  /** Frees a piece's room in the window. Gives a heartbeat if it is time to tell the peer. */
  markRead({ cost }: Piece): Bytes | undefined {
    this.#read += cost;
    return this.#read - this.#reported >= WINDOW / 4 ? this.sealHeartbeat() : undefined;
  }

  /** Gives `undefined` for a heartbeat or a new key. It throws {@linkcode BrokenFrames} at any fault. */
  open(frame: Uint8Array): Piece | Close | undefined {
    if (this.#isOver) throw new BrokenFrames("came after the socket's end");
    this.#isOver = true;
    if (frame.length > MAX_PLAINTEXT + TAG_LENGTH) throw new BrokenFrames("is too large");
    const plaintext = this.#in.open(frame);
    if (plaintext === undefined) throw new BrokenFrames("was altered, or is out of its place");
    const typeAt = plaintext.findLastIndex((byte) => byte !== 0);
    const [type, bytes] = [plaintext[typeAt]!, plaintext.subarray(0, typeAt)];
    if (type === FrameType.Close) return readClose(bytes);
    let piece: Piece | undefined;
    if (type === FrameType.NewKey) this.#in.renew();
    else if (type === FrameType.Heartbeat) this.#hear(bytes);
    else if (type <= FrameType.Bytes) piece = this.#admit(type, bytes, frame.length + FRAME_COST);
    else throw new BrokenFrames("has an unknown type");
    this.#isOver = false;
    return piece;
  }

  #hear(heartbeat: Bytes): void {
    const read = readUint64(heartbeat, 0);
    if (heartbeat.length !== 8 || read < this.#peerRead || read > this.#sent) {
      throw new BrokenFrames("is a heartbeat with a wrong count");
    }
    this.#peerRead = read;
  }

  #admit(type: number, bytes: Bytes, cost: number): Piece {
    // Tiny parts would take far more memory than their message's length shows.
    if (type === FrameType.Part && bytes.length < MIN_PART) throw new BrokenFrames("is too small");
    if (this.#received - this.#reported >= WINDOW) throw new BrokenFrames("is past the window");
    this.#received += cost;
    return { type, bytes, cost };
  }
}

function readClose(bytes: Bytes): Close {
  const reason = fromUtf8(bytes.subarray(2));
  if (bytes.length < 2 || reason === undefined) throw new BrokenFrames("is a malformed close");
  return { code: bytes[0]! * 256 + bytes[1]!, reason };
}
