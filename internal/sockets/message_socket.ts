// What users hold at either end of a socket.

import { isBytes } from "../bytes.ts";
import { writeJson } from "../json/write.ts";
import { CloseCode, type Ending, type Link, type Message } from "./link.ts";

/**
 * One end of a two-way socket. A message is a value that JSON can hold, or a `Uint8Array`.
 *
 * A `for await` loop gives the messages that come. It ends when the socket closes cleanly, and throws
 * if the socket is cut or fails. Leaving the loop with `break` does not close the socket.
 */
export interface MessageSocket<Sent = unknown, Received = unknown>
  extends AsyncIterable<Received>, AsyncDisposable {
  /** Sends a message, and waits while the peer is slow. It rejects if the socket ends first. */
  send(message: Sent): Promise<void>;
  /** Sends what waits, and closes. It rejects if the socket was cut or failed, since messages may then be lost. */
  close(): Promise<void>;
  /** Fires when the socket has ended, in any way. */
  readonly signal: AbortSignal;
}

/** What differs between a server's end and a client's. */
export interface Side {
  /** Turns a message into its value. If that throws, it has ended the link. */
  read(message: Message): unknown;
  /** Checks a value before it is sent. */
  check?(value: unknown): unknown;
  /** The error for an ending, or `undefined` if the ending is clean. */
  failure(ending: Ending): Error | undefined;
  /** The error for a message that is sent after a clean close. */
  tooLate(): Error;
}

export class LinkSocket implements MessageSocket {
  readonly #link: Link;
  readonly #side: Side;
  #controller: AbortController | undefined;

  constructor(link: Link, side: Side) {
    this.#link = link;
    this.#side = side;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      const controller = this.#controller = new AbortController();
      this.#link.onEnd(() => controller.abort());
    }
    return this.#controller.signal;
  }

  send(given: unknown): Promise<void> {
    const [link, side] = [this.#link, this.#side];
    let message: Message;
    try {
      const value = side.check ? side.check(given) : given;
      // A copy, since the caller may write to its bytes while they wait.
      message = isBytes(value) ? new Uint8Array(value) : writeJson(value);
    } catch (error) {
      return Promise.reject(error);
    }
    return quiet(
      link.send(message).then((wasSent) => {
        if (!wasSent) throw link.ending && side.failure(link.ending) || side.tooLate();
      }),
    );
  }

  close(): Promise<void> {
    return quiet(this.#link.close().then((ending) => this.#throwIfFailed(ending)));
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<unknown, void> {
    for (let message; (message = await this.#link.next()) !== undefined;) {
      yield this.#side.read(message);
    }
    this.#throwIfFailed(this.#link.ending!);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // A socket that ended earlier has had its chance to say why.
    if (this.#link.ending === undefined) await this.close();
  }

  #throwIfFailed(ending: Ending): void {
    const failure = this.#side.failure(ending);
    if (failure) throw failure;
  }
}

export function isCleanClose({ cause, code }: Ending): boolean {
  return cause === "closed" && (code === CloseCode.Normal || code === CloseCode.None);
}

/** A broadcast does not await each send. One peer that has left must not end the whole process. */
function quiet(promise: Promise<void>): Promise<void> {
  promise.catch(() => {});
  return promise;
}
