// A revocation must reach what is already open, so a long exchange asks about its caller again.

import { after } from "../../internal/limits.ts";
import type { Pull } from "../../internal/streams.ts";
import type { HttpError } from "../http_error.ts";

/** In ms. With the time that a lookup may take, this is within the ten seconds that are promised. */
const INTERVAL = 5000;
export const LOOKUP_TIMEOUT = 4000;

export class Standing {
  readonly #confirm: () => Promise<void>;
  #checkedAt = performance.now();
  #verdict: Promise<HttpError | undefined> | undefined;

  /** `confirm` throws the refusal if the caller may no longer go on. */
  constructor(confirm: () => Promise<void>) {
    this.#confirm = confirm;
  }

  get isDue(): boolean {
    return this.#timeLeft() <= 0;
  }

  /** Gives the refusal, if there is one. It then stays due, so each direction meets the same one. */
  check(): Promise<HttpError | undefined> {
    return this.#verdict ??= this.#confirm().then(() => {
      this.#checkedAt = performance.now();
      return this.#verdict = undefined;
    }, (refusal) => refusal);
  }

  /** The same chunks. Once the caller is refused, also during a wait, `end` takes over. */
  guard(source: Pull, end: (refusal: HttpError) => undefined): Pull {
    return async () => {
      const reading = source();
      while (true) {
        const hasCome = await settlesWithin(reading, this.#timeLeft());
        const refusal = this.isDue ? await this.check() : undefined;
        if (refusal !== undefined) return end(refusal);
        if (hasCome) return await reading;
      }
    };
  }

  #timeLeft(): number {
    return this.#checkedAt + INTERVAL - performance.now();
  }
}

function settlesWithin(work: Promise<unknown>, duration: number): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = after(Math.max(0, Math.ceil(duration)), () => resolve(false));
    const settled = (): void => {
      cancel();
      resolve(true);
    };
    work.then(settled, settled);
  });
}
