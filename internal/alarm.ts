/** In a browser a timer is a number, with neither method. */
type Timer = { ref?(): void; unref?(): void };

/**
 * Limits many waits in a row with one timer. With a timer for each wait, a server sends about a quarter
 * fewer events to its sealed feeds.
 */
export class Alarm {
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** By the steady clock. */
  #firesAt = 0;
  #dueAt = 0;
  #ring: (() => void) | undefined;

  /** Calls `ring` after this many ms, unless `rest` or `clear` comes first. */
  set(duration: number, ring: () => void): void {
    if (duration === Infinity) return this.clear();
    this.#dueAt = performance.now() + duration;
    if (this.#timer === undefined || this.#dueAt < this.#firesAt - 1) this.#start(duration);
    else (this.#timer as Timer).ref?.();
    this.#ring = ring;
  }

  /** Ends a wait. The timer stays for the next, but does not keep the process alive. */
  rest(): void {
    this.#ring = undefined;
    (this.#timer as Timer | undefined)?.unref?.();
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#timer = this.#ring = undefined;
  }

  #start(duration: number): void {
    clearTimeout(this.#timer);
    this.#firesAt = this.#dueAt;
    this.#timer = setTimeout(() => this.#fire(), duration);
  }

  #fire(): void {
    const ring = this.#ring;
    if (ring && this.#dueAt > this.#firesAt) return this.#start(this.#dueAt - this.#firesAt);
    this.clear();
    ring?.();
  }
}
