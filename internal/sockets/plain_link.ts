// A link over an ordinary WebSocket. Most cannot stop reading, so what waits to be read is bounded.

import { toUtf8 } from "../text.ts";
import { CloseCode, Link, MAX_WAITING, type Message, MESSAGE_COST, RELAYED_CUT } from "./link.ts";

/** A socket that can stop reading does so once this many bytes wait. */
const PAUSE_AT = 1024 * 1024;

export class PlainLink extends Link {
  #unread: Message[] = [];
  #unreadCost = 0;

  override discard(): void {
    this.#unread = [];
  }

  protected override receive(data: Message): void {
    const isAscii = typeof data !== "string" || !/[^\0-\x7f]/.test(data);
    if (this.refusesSize(isAscii ? data.length : toUtf8(data).length)) return;
    if (this.#unreadCost > MAX_WAITING) {
      return this.abort(CloseCode.Overrun, `over ${MAX_WAITING} bytes were waiting to be read`);
    }
    this.#unread.push(data);
    this.#unreadCost += data.length + MESSAGE_COST;
    if (this.#unreadCost > PAUSE_AT && !this.closing) this.socket.pause?.();
  }

  protected override take(): Message | undefined {
    const message = this.#unread.shift();
    if (message !== undefined) this.#unreadCost -= message.length + MESSAGE_COST;
    if (this.#unreadCost <= PAUSE_AT) this.socket.resume?.();
    return message;
  }

  protected override async write(message: Message): Promise<boolean> {
    // A WebSocket that is closing would drop the message without a word.
    while (!this.ending && this.socket.readyState !== 1) await this.changed();
    if (this.ending) return false;
    await this.transmit(message);
    return true;
  }

  protected override writeClose(code: number, reason: string): void {
    // The peer's answer must be read, even if no message is.
    this.socket.resume?.();
    this.closeSoon(code, reason, 10);
  }

  protected override wasClosed({ code, reason, wasClean }: CloseEvent, failure: string): void {
    const isCut = !wasClean || failure || code === CloseCode.Cut || code === RELAYED_CUT;
    if (isCut) return this.cut(failure || "the connection broke");
    // The peer may have closed for a reason of its own just as this end did.
    const isEcho = code === CloseCode.Normal || code === CloseCode.None;
    this.end(isEcho && this.closing || { cause: "closed", code, reason });
  }
}
