import { after } from "../../internal/limits.ts";
import type { Pull } from "../../internal/streams/pull.ts";

/** Limits each wait for the service. Time that is spent waiting for the caller does not count. */
export class ServiceTimer {
  hasRunOut = false;
  readonly #timeout: number;
  readonly #cut: () => void;
  /** Present while the service is waited for. */
  #fail: (() => void) | undefined;
  #cancel: (() => void) | undefined;
  #isPaused = false;

  constructor(timeout: number, cut: () => void) {
    this.#timeout = timeout;
    this.#cut = cut;
  }

  limit<T>(wait: Promise<T>): Promise<T> {
    if (this.#timeout === Infinity) return wait;
    return new Promise<T>((resolve, reject) => {
      wait.then(resolve, reject);
      this.#fail = () => {
        this.hasRunOut = true;
        reject(new Error(`The service was silent for ${this.#timeout} ms`));
        this.#cut();
      };
      if (!this.#isPaused) this.#restart();
    }).finally(() => {
      this.#fail = undefined;
      this.#cancel?.();
    });
  }

  /** The same body. The timer stands still during each read of it, and then starts again. */
  pausing(source: Pull): Pull {
    return () => {
      this.#isPaused = true;
      this.#cancel?.();
      return source().finally(() => {
        this.#isPaused = false;
        this.#restart();
      });
    };
  }

  #restart(): void {
    this.#cancel?.();
    this.#cancel = this.#fail && after(this.#timeout, this.#fail);
  }
}
