// Ends an attempt when the call's clock runs out or its signal fires, even if `fetch` takes no notice.

import { after } from "../../internal/limits.ts";
import { aborted, broken, type ClientError } from "../error.ts";
import type { Outgoing } from "../layers/layer.ts";
import type { Clock } from "./clock.ts";

export class Watchdog {
  /** Not every `fetch` cancels an upload that it gives up, so that is done here. */
  upload: ReadableStreamDefaultReader | undefined;
  readonly #request: Outgoing;
  readonly #clock: Clock;
  readonly #controller = new AbortController();
  /** The first thing that went wrong. */
  #failure: ClientError | undefined;
  /** Present while something is waited for. */
  #interrupt: ((failure: ClientError) => void) | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(request: Outgoing, clock: Clock) {
    if (clock.signal?.aborted) throw aborted(request, clock.signal.reason);
    this.#request = request;
    this.#clock = clock;
    clock.signal?.addEventListener("abort", this.#onAbort);
  }

  /** Fires at any failure. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Rejects with a `ClientError`. The timer runs only in here, so a slow reader is no stall. */
  wait<T>(work: Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#interrupt = reject;
      work.then((value) => {
        this.#rest();
        resolve(value);
      }, (cause) => this.fail(broken(this.#request, cause)));
      if (this.#failure) this.fail(this.#failure);
      else this.setTimer();
    });
  }

  /** Reads the clock again. */
  setTimer(): void {
    if (this.#interrupt === undefined) return;
    this.#cancelTimer?.();
    const limit = this.#clock.timeLeft();
    const onTimeout = (): void => this.fail(this.#clock.timedOut(this.#request));
    this.#cancelTimer = after(limit < 2 ** 31 ? limit : Infinity, onTimeout);
  }

  fail(failure: ClientError): void {
    this.#failure ??= failure;
    this.#interrupt?.(this.#failure);
    this.#rest();
    this.#controller.abort();
    this.end();
  }

  end(): void {
    this.#clock.signal?.removeEventListener("abort", this.#onAbort);
    this.upload?.cancel().catch(() => {});
    this.upload = undefined;
  }

  #rest(): void {
    this.#interrupt = undefined;
    this.#cancelTimer?.();
  }

  readonly #onAbort = (): void => this.fail(aborted(this.#request, this.#clock.signal?.reason));
}
