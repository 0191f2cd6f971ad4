// The one rule for time. A call must be over within its timeout, which starts again whenever a piece
// of a file is sent. In a transfer it also starts again with each wait, and so bounds only a stall.

import { ClientError, FinalError } from "../error.ts";

export class Clock {
  readonly timeout: number;
  readonly isTransfer: boolean;
  readonly signal: AbortSignal | undefined;
  /** What a wait may take beyond the timeout, since a sign of life is due only that often. */
  patience = 0;
  #start = performance.now();

  constructor(timeout: number, isTransfer: boolean, signal: AbortSignal | undefined) {
    this.timeout = timeout;
    this.isTransfer = isTransfer;
    this.signal = signal;
  }

  /** The ms that the next wait may take. */
  timeLeft(): number {
    const used = this.isTransfer ? 0 : performance.now() - this.#start;
    return Math.max(0, Math.ceil(this.timeout + this.patience - used));
  }

  restart(): void {
    this.#start = performance.now();
  }

  /** The caller has its `Response`. Only a transfer's body is still timed. */
  handOver(): void {
    if (!this.isTransfer) this.patience = Infinity;
  }

  timedOut({ failedTo }: { failedTo: string }): ClientError {
    const reason = this.isTransfer
      ? `the transfer stalled for ${this.timeout} ms`
      : `no whole reply came within ${this.timeout} ms`;
    const Kind = this.isTransfer ? ClientError : FinalError;
    return new Kind("timeout", `${failedTo}: ${reason}`, {
      cause: new DOMException(reason, "TimeoutError"),
    });
  }
}
