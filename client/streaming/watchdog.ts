// Ends an attempt that stalls, or whose signal fires.

import { after } from "../../internal/limits.ts";
import type { Call } from "../call.ts";
import type { Failed } from "../transfer.ts";

export class Watchdog {
  /** Time that a wait may take beyond the call's limit. */
  patience = 0;
  /** The first thing that went wrong. */
  failed: Failed | undefined;
  readonly #call: Call;
  readonly #controller = new AbortController();
  readonly #onEnd: () => void;
  /** Present while something is waited for. */
  #interrupt: (() => void) | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(call: Call, onEnd: () => void) {
    this.#call = call;
    this.#onEnd = onEnd;
  }

  /** Starts to watch. Gives a signal that fires at any failure. */
  start(): AbortSignal {
    this.#call.signal?.addEventListener("abort", this.#onAbort);
    return this.#controller.signal;
  }

  /** Rejects at a failure. The timer runs only in here, so a slow reader is no stall. */
  wait<T>(work: Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.failed) reject();
      work.then(resolve, reject);
      this.#interrupt = reject;
      this.sawProgress();
    }).finally(() => {
      this.#interrupt = undefined;
      this.#cancelTimer?.();
    });
  }

  sawProgress(): void {
    if (this.#interrupt === undefined) return;
    this.#cancelTimer?.();
    const limit = this.#call.settings.timeout + this.patience;
    const stalled = (): Failed => this.fail({ failure: "timeout", isStall: true });
    this.#cancelTimer = after(limit < 2 ** 31 ? limit : Infinity, stalled);
  }

  /** Gives the first failure, which may be an earlier one. */
  fail(failed: Failed): Failed {
    this.failed ??= failed;
    this.#interrupt?.();
    this.#controller.abort();
    this.end();
    return this.failed;
  }

  end(): void {
    this.#call.signal?.removeEventListener("abort", this.#onAbort);
    this.#onEnd();
  }

  readonly #onAbort = (): Failed =>
    this.fail({ failure: "aborted", cause: this.#call.signal?.reason });
}
