/** One server's time, as well as it is known. It is used for nothing but dating requests. */
export class ServerTime {
  /** From the steady clock. If that lags, as after a sleep, the error is of the kind that is safe. */
  #offset: number | undefined;

  get isKnown(): boolean {
    return this.#offset !== undefined;
  }

  now(): number {
    return Math.max(
      0,
      Math.floor(this.#offset === undefined ? Date.now() : performance.now() + this.#offset),
    );
  }

  /** Takes a time that the server has proven. */
  learn(now: number): void {
    this.#offset = now - performance.now();
  }
}

/** Gives the ms since now, and never too few: one clock stops in a sleep, and the other may be set back. */
export function stopwatch(): () => number {
  const [steady, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - steady, Date.now() - wall);
}
