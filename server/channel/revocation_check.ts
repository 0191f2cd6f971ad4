// A revocation must reach what is already open, so a long exchange asks about its caller again.

import { Alarm } from "../../internal/alarm.ts";
import type { Pull } from "../../internal/streams/pull.ts";
import type { HttpError } from "../http_error.ts";

/** In ms. With the time that a lookup may take, this is within the ten seconds that are promised. */
const INTERVAL = 5000;
export const LOOKUP_TIMEOUT = 4000;

export class RevocationCheck {
  readonly #confirm: () => Promise<void>;
  #checkedAt = performance.now();
  #verdict: Promise<HttpError | undefined> | undefined;

  /** `confirm` throws the refusal if the caller may no longer go on. */
  constructor(confirm: () => Promise<void>) {
    this.#confirm = confirm;
  }

  /** The ms until the next check is due. */
  get timeLeft(): number {
    return Math.max(0, Math.ceil(this.#checkedAt + INTERVAL - performance.now()));
  }

  get isDue(): boolean {
    return this.timeLeft === 0;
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
    const alarm = new Alarm();
    return async () => {
      const reading = source();
      while (true) {
        const hasCome = await new Promise<boolean>((resolve) => {
          alarm.set(this.timeLeft, () => resolve(false));
          const settled = (): void => resolve(true);
          reading.then(settled, settled);
        });
        alarm.rest();
        const refusal = this.isDue ? await this.check() : undefined;
        if (refusal !== undefined) return end(refusal);
        if (!hasCome) continue;
        const chunk = await reading;
        if (chunk === undefined) alarm.clear();
        return chunk;
      }
    };
  }
}
