/** In ms: how often a running handler's process shows that it lives. */
const INTERVAL = 2000;

/** One timer for all the handlers that are running. Most are over long before it fires. */
export class Heartbeat {
  readonly #beats = new Set<() => void>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Calls `beat` at least every two seconds. Gives the function that ends that. */
  add(beat: () => void): () => void {
    if (this.#beats.add(beat).size === 1) this.#start();
    return () => {
      this.#beats.delete(beat);
      if (this.#beats.size === 0) clearTimeout(this.#timer);
    };
  }

  #start(): void {
    this.#timer = setTimeout(() => {
      this.#start();
      for (const beat of this.#beats) beat();
    }, INTERVAL);
  }
}
