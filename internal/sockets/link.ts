// An open WebSocket as a queue of messages in each direction. Servers and clients share this.
// A link never throws. When it ends, `ending` says how, and each side makes its own error of that.

import { type Bytes, isBytes } from "../bytes.ts";
import { after } from "../limits.ts";

export type Message = string | Bytes;

/** The package `ws` has these methods beside the standard ones, and so has `forward`'s own client. */
type AnySocket = WebSocket & Partial<Record<"pause" | "resume" | "terminate", () => void>>;

/** The codes of RFC 6455, section 7.4.1. An `HttpError` closes with `Status` plus its status. */
export const CloseCode = {
  Normal: 1000,
  GoingAway: 1001,
  None: 1005,
  Cut: 1006,
  Invalid: 1007,
  Overrun: 1008,
  TooLarge: 1009,
  Failure: 1011,
  Status: 4000,
} as const;

export interface Ending {
  /**
   * - `"closed"`: one end closed, and the other knows. The code is that of the first to close.
   * - `"aborted"`: this end gave the socket up, and told the peer why.
   * - `"cut"`: the connection broke, or fell silent.
   * - `"altered"`: a sealed frame did not open.
   */
  cause: "closed" | "aborted" | "cut" | "altered";
  code: number;
  reason: string;
}

/** The most bytes that may wait to be read, or to be sent. One message alone may be larger. */
export const MAX_WAITING = 16 * 1024 * 1024;
/** Counted for each message that waits, so that empty ones are bounded too. */
export const MESSAGE_COST = 256;
/** A sender waits while the runtime holds more than this for the connection. */
const MAX_BUFFERED = 1024 * 1024;
/** In ms: how long a close may make no progress before the socket counts as cut. */
const CLOSE_TIMEOUT = 30_000;

/** In ms: how long a server that has given a socket up waits for the peer to close it. */
const LINGER = 2000;

export abstract class Link {
  ending: Ending | undefined;
  /** The bytes that were given to `send`, and that the runtime does not have yet. */
  unsent = 0;
  /** Whether the WebSocket is the server's end. */
  isServer = false;
  protected readonly socket: AnySocket;
  /** Present once this end has begun to close. */
  protected closing: Ending | undefined;
  readonly #messageLimit: number;
  #queued = 0;
  #lastSend: Promise<boolean> | undefined;
  #sinceLastLook = 0;
  #waiters: (() => void)[] = [];
  #onEnd: ((ending: Ending) => void)[] = [];
  #cancelCloseTimer: (() => void) | undefined;
  #lingering: ReturnType<typeof setTimeout> | undefined;

  constructor(socket: WebSocket, messageLimit: number) {
    this.socket = socket;
    this.#messageLimit = messageLimit;
    socket.binaryType = "arraybuffer";
    let failure = "";
    socket.onmessage = ({ data }) => {
      if (this.ending) return;
      this.receive(
        typeof data === "string" || isBytes(data) ? data as Message : new Uint8Array(data),
      );
      this.#wake();
    };
    socket.onerror = (event) => failure ||= (event as ErrorEvent).message ?? "";
    socket.onclose = (event) => {
      clearTimeout(this.#lingering);
      this.wasClosed(event, failure);
    };
  }

  /** Takes what the WebSocket has received. */
  protected abstract receive(data: Message): void;
  protected abstract wasClosed(event: CloseEvent, failure: string): void;
  /** The next message, if all of it has come. */
  protected abstract take(): Message | undefined;
  /** Gives `false` if the link ended before all of the message had left. */
  protected abstract write(message: Message): Promise<boolean>;
  protected abstract writeClose(code: number, reason: string): void;
  /** Forgets the messages that have come and were not read. */
  abstract discard(): void;

  /** The next message. It gives `undefined` once the link has ended and all that came is read. */
  async next(): Promise<Message | undefined> {
    while (true) {
      const message = this.take();
      if (message !== undefined || this.ending) return message;
      await this.changed();
    }
  }

  /** Waits while the peer is slow. Gives `false` if the message was not sent. */
  async send(message: Message): Promise<boolean> {
    if (this.ending ?? this.closing) return false;
    const waiting = this.unsent + this.#queued * MESSAGE_COST;
    if (waiting > MAX_WAITING) {
      const reason = `over ${MAX_WAITING} bytes were waiting to be sent (await each send)`;
      this.abort(CloseCode.Overrun, reason);
      return false;
    }
    this.unsent += message.length;
    const sending = this.#lastSend = this.#queued++ === 0
      ? this.write(message)
      : this.#lastSend!.then(() => this.write(message));
    const wasSent = await sending;
    this.unsent -= message.length;
    this.#queued--;
    return wasSent;
  }

  /** Sends what waits, then closes. It settles when the peer has answered, or the link has ended otherwise. */
  close(code: number = CloseCode.Normal, reason = ""): Promise<Ending> {
    if (!this.ending && !this.closing) {
      this.closing = { cause: "closed", code, reason };
      this.#restartCloseTimer();
      Promise.resolve(this.#lastSend).then(() => this.ending || this.writeClose(code, reason));
    }
    return new Promise((resolve) => this.onEnd(resolve));
  }

  /** Ends at once. Messages that wait to be sent fail. */
  abort(code: number, reason: string): void {
    if (this.ending) return;
    this.writeClose(code, reason);
    this.end({ cause: "aborted", code, reason });
  }

  /** Ends so that the peer sees a cut, as far as a WebSocket can show one. */
  cut(reason: string): void {
    this.end({ cause: "cut", code: CloseCode.Cut, reason });
  }

  onEnd(listener: (ending: Ending) => void): void {
    if (this.ending) listener(this.ending);
    else this.#onEnd.push(listener);
  }

  protected end(ending: Ending): void {
    if (this.ending) return;
    this.ending = ending;
    this.#cancelCloseTimer?.();
    if (ending.cause === "aborted") this.closeSoon(CloseCode.Normal, "", LINGER);
    else if (ending.code !== CloseCode.Cut) closeSocket(this.socket, CloseCode.Normal, "");
    else if (this.socket.terminate) this.socket.terminate();
    else closeSocket(this.socket, RELAYED_CUT, "");
    this.#wake();
    for (const listener of this.#onEnd.splice(0)) listener(ending);
  }

  /**
   * Deno's server drops the connection if a message comes after `close()`, and the peer may then lose
   * our last frames. So a server first lets those frames leave, and the peer stop, for `delay` ms.
   */
  protected closeSoon(code: number, reason: string, delay: number): void {
    const close = (): void => closeSocket(this.socket, code, reason);
    if (!this.isServer || this.socket.readyState > 1) close();
    else this.#lingering ??= setTimeout(close, delay);
  }

  /** Ends the link, and gives `true`, if a message has grown past the limit. */
  refusesSize(length: number): boolean {
    if (length <= this.#messageLimit) return false;
    const reason = `a message is larger than the limit of ${this.#messageLimit} bytes`;
    this.abort(CloseCode.TooLarge, reason);
    return true;
  }

  /** Settles when something has come, or the link has ended. */
  protected changed(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  /** Hands data to the runtime. Now and then it gives a promise, for which the sender must wait. */
  protected transmit(data: Message): Promise<void> | undefined {
    this.socket.send(data);
    if (this.closing) this.#restartCloseTimer();
    if ((this.#sinceLastLook += data.length + MESSAGE_COST) < MAX_BUFFERED / 2) return undefined;
    this.#sinceLastLook = 0;
    return this.#drain();
  }

  /** A WebSocket has no event for a buffer that has drained, so this looks again and again. */
  async #drain(): Promise<void> {
    for (let pause = 0; pause === 0 || this.socket.bufferedAmount > MAX_BUFFERED;) {
      await new Promise((resolve) => setTimeout(resolve, pause));
      pause = Math.min(2 * pause + 1, 100);
      if (this.ending) return;
    }
  }

  #restartCloseTimer(): void {
    this.#cancelCloseTimer?.();
    this.#cancelCloseTimer = after(CLOSE_TIMEOUT, () => this.cut("its close got no answer"));
  }

  #wake(): void {
    if (this.#waiters.length === 0) return;
    const waiters = this.#waiters;
    this.#waiters = [];
    for (const wake of waiters) wake();
  }
}

/** A standard WebSocket may not send 1006, and cannot just drop its connection. This code stands for that. */
export const RELAYED_CUT = 4006;
/** A close frame has room for a reason of this many bytes. */
export const MAX_REASON = 123;

/** Does nothing to a socket that is closing already. */
function closeSocket(socket: WebSocket, code: number, reason: string): void {
  if (socket.readyState > 1) return;
  if (code === CloseCode.None) return socket.close();
  const short = reason.slice(
    0,
    new TextEncoder().encodeInto(reason, new Uint8Array(MAX_REASON)).read,
  );
  try {
    socket.close(code, short);
  } catch {
    // A client's WebSocket may send only 1000 and 3000 to 4999. So 1009 goes as 4009.
    socket.close(4000 + code % 1000, short);
  }
}
