// Runs a WebSocket through the frames of veil/channel/socket.ts, and gives those their timer.

import { type Bytes, concat } from "../internal/bytes.ts";
import { readClocks } from "../internal/clock.ts";
import type { SocketTerms } from "../internal/http/socket.ts";
import { CloseCode, type Ending, Link, type Message } from "../internal/sockets/link.ts";
import { fromUtf8, toUtf8 } from "../internal/text.ts";
import { BrokenFrames, FULL_FRAME } from "./channel/frames.ts";
import type { SocketKeys } from "./channel/keys.ts";
import { type Close, FrameType, type Piece, SocketFrames } from "./channel/socket.ts";

/** After so many heartbeats of ours with nothing from the peer, the link counts as dead. */
const MAX_SILENT_BEATS = 3;
/** In ms: with no heartbeats, the key's age is still looked at this often. */
const KEY_CHECK = 60_000;
/** A close frame holds a reason of up to this many characters. */
const MAX_REASON = 4096;

export class SealedLink extends Link {
  readonly #frames: SocketFrames;
  readonly #terms: SocketTerms;
  /** Pieces that have come and were not read. The window bounds them. */
  #unread: Piece[] = [];
  /** The start of the message that is being read. */
  #parts: Bytes[] = [];
  /** The length so far of the message that is arriving. */
  #arriving = 0;
  #silentBeats = 0;
  #beatAt = performance.now();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #hasSentClose = false;

  constructor(socket: WebSocket, keys: SocketKeys, terms: SocketTerms, messageLimit: number) {
    super(socket, messageLimit);
    this.#frames = new SocketFrames(keys, readClocks());
    this.#terms = terms;
    this.#setTimer();
  }

  override discard(): void {
    this.#unread = [];
  }

  protected override receive(data: Message): void {
    let frame: Piece | Close | undefined;
    try {
      if (typeof data === "string") throw new BrokenFrames("is not sealed");
      frame = this.#frames.open(data);
    } catch (error) {
      const reason = `a frame ${(error as Error).message}`;
      return this.end({ cause: "altered", code: CloseCode.Cut, reason });
    }
    this.#silentBeats = 0;
    // A browser slows the timers of a hidden page, but not its messages.
    if (performance.now() - this.#beatAt > 0.9 * this.#terms.keepAlive) this.#beat();
    if (frame === undefined) return;
    if ("code" in frame) return this.#receiveClose(frame);
    if (this.refusesSize(this.#arriving += frame.bytes.length)) return;
    if (frame.type !== FrameType.Part) this.#arriving = 0;
    this.#unread.push(frame);
  }

  #receiveClose(close: Close): void {
    const own = this.#hasSentClose ? this.closing : undefined;
    this.writeClose(close.code, "");
    // An answer repeats our code. Any other code is the peer's own, and crossed ours on the way.
    const isAnswer = own?.code === close.code || (own && close.code === CloseCode.Normal);
    this.end(isAnswer ? own! : { cause: "closed", ...close });
  }

  protected override take(): Message | undefined {
    for (let piece; (piece = this.#unread.shift()) !== undefined;) {
      this.#control(this.#frames.markRead(piece));
      this.#parts.push(piece.bytes);
      if (piece.type === FrameType.Part) continue;
      const parts = this.#parts.splice(0);
      if (piece.type === FrameType.Bytes) return concat(parts);
      const text = fromUtf8(parts.length === 1 ? parts[0]! : concat(parts));
      if (text !== undefined) return text;
      this.discard();
      this.end({ cause: "altered", code: CloseCode.Cut, reason: "a text message is not UTF-8" });
    }
  }

  protected override async write(message: Message): Promise<boolean> {
    const isText = typeof message === "string";
    const bytes = isText ? toUtf8(message) : message;
    for (let at = 0; at === 0 || at < bytes.length; at += FULL_FRAME) {
      while (!this.ending && !this.#frames.hasRoom) await this.changed();
      if (this.ending) return false;
      const endType = isText ? FrameType.Text : FrameType.Bytes;
      const type = at + FULL_FRAME < bytes.length ? FrameType.Part : endType;
      const piece = bytes.subarray(at, at + FULL_FRAME);
      const draining = this.transmit(this.#frames.sealPiece(type, piece, this.#terms.pad));
      if (draining) await draining;
    }
    return true;
  }

  protected override writeClose(code: number, reason: string): void {
    this.#control(this.#frames.sealClose({ code, reason: reason.slice(0, MAX_REASON) }));
    this.#hasSentClose = true;
  }

  /** Only a sealed close is clean. Anyone on the way can close the WebSocket itself. */
  protected override wasClosed(_event: CloseEvent, failure: string): void {
    this.cut(failure || "the connection broke");
  }

  protected override end(ending: Ending): void {
    clearTimeout(this.#timer);
    super.end(ending);
  }

  /** Sends a frame that needs no room in the window. Nothing follows a close. */
  #control(frame: Bytes | undefined): void {
    if (frame && !this.ending && !this.#hasSentClose) this.socket.send(frame);
  }

  #beat(): void {
    this.#beatAt = performance.now();
    this.#control(this.#frames.sealNewKey(readClocks()));
    if (this.#terms.keepAlive !== Infinity) this.#control(this.#frames.sealHeartbeat());
  }

  /** Beats are counted, and not timed, so that a pause of this process is not blamed on the peer. */
  #setTimer(): void {
    const { keepAlive } = this.#terms;
    this.#timer = setTimeout(() => {
      if (keepAlive !== Infinity && ++this.#silentBeats >= MAX_SILENT_BEATS) {
        return this.cut(`nothing came for over ${(MAX_SILENT_BEATS - 1) * keepAlive} ms`);
      }
      this.#beat();
      this.#setTimer();
    }, keepAlive === Infinity ? KEY_CHECK : keepAlive);
  }
}
