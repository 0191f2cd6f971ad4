// A revocation must reach what is already open, so a long exchange asks about its caller again.

import { Alarm } from "../../internal/alarm.ts";
import type { Pull } from "../../internal/streams/pull.ts";
import { RECHECK_INTERVAL } from "../../veil/channel/admission.ts";
import type { HttpError } from "../http_error.ts";

export class RevocationCheck {
  readonly #confirm: () => Promise<void>;
  #checkedAt = performance.now();
  /** Present while the lookup is asked, and for good once it has refused. */
  #verdict: Promise<HttpError | undefined> | undefined;

  /** `confirm` throws the refusal if the caller may no longer go on. */
  constructor(confirm: () => Promise<void>) {
    this.#confirm = confirm;
  }

  /** Gives the refusal, if there is one. The lookup is asked again once its answer is `maxAge` ms old. */
  check(maxAge = RECHECK_INTERVAL): Promise<HttpError | undefined> | undefined {
    if (performance.now() - this.#checkedAt < maxAge) return this.#verdict;
    return this.#verdict ??= this.#confirm().then(() => {
      this.#checkedAt = performance.now();
      return this.#verdict = undefined;
    }, (refusal) => refusal);
  }

  /** Calls `end` once the caller is refused. Gives the function that stops the asking. */
  watch(end: (refusal: HttpError) => void): () => void {
    let isWatching = true;
    const ask = async (): Promise<void> => {
      const refusal = await this.check(0);
      if (refusal) end(refusal);
      else if (isWatching) timer = setTimeout(ask, RECHECK_INTERVAL);
    };
    let timer = setTimeout(ask, RECHECK_INTERVAL);
    return () => {
      isWatching = false;
      clearTimeout(timer);
    };
  }

  /** The same chunks. Once the caller is refused, also during a wait, `end` takes over. */
  guard(source: Pull, end: (refusal: HttpError) => undefined): Pull {
    const alarm = new Alarm();
    return () =>
      new Promise((resolve, reject) => {
        let isWaiting = true;
        const unlessRevoked = (goOn: () => void): unknown =>
          this.check()?.then((refusal) => refusal ? resolve(end(refusal)) : goOn()).catch(reject) ??
            goOn();
        const wait = (): void => {
          const timeLeft = Math.max(1, this.#checkedAt + RECHECK_INTERVAL - performance.now());
          if (isWaiting) alarm.set(timeLeft, () => unlessRevoked(wait));
        };
        const arrive = (isLast: boolean, settle: () => void): void => {
          isWaiting = false;
          if (isLast) alarm.clear();
          else alarm.rest();
          unlessRevoked(settle);
        };
        source().then(
          (chunk) => arrive(chunk === undefined, () => resolve(chunk)),
          (error) => arrive(true, () => reject(error)),
        );
        wait();
      });
  }
}
