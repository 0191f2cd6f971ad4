// Several machines in one process, on virtual time. One seed decides all that happens.

import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers/promises";

export interface Machine {
  name: string;
  /** How far each of its clocks is from the true time, in ms. */
  wall: number;
  steady: number;
  wakesAt: number;
}

interface Timer {
  at: number;
  machine: Machine;
  callback: () => void;
}

const START = 1.8e12;

/** While it exists, it owns the clocks, the timers and `Math.random`. Dispose of it afterwards. */
export class World {
  /** The true time, in ms from the start. */
  now = 0;
  readonly story: string[] = [];
  readonly outside = this.machine("the network");
  readonly #current = new AsyncLocalStorage<Machine>();
  readonly #timers = new Set<Timer>();
  /** WebCrypto answers on real time. Its answers are handed over one by one, in the order of the calls. */
  readonly #answers: (() => Promise<void>)[] = [];
  readonly #undo = new DisposableStack();
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
    const here = () => this.#current.getStore() ?? this.outside;
    this.#replace(Date, "now", () => Math.floor(START + this.now + here().wall));
    this.#replace(performance, "now", () => this.now + here().steady);
    this.#replace(Math, "random", () => this.random());
    this.#replace(
      globalThis,
      "setTimeout",
      (callback: () => void, duration = 0) => this.after(duration, here(), callback),
    );
    this.#replace(globalThis, "clearTimeout", (timer: Timer) => this.#timers.delete(timer));
    for (const name of Object.getOwnPropertyNames(SubtleCrypto.prototype)) {
      const real = Reflect.get(crypto.subtle, name);
      if (name === "constructor" || typeof real !== "function") continue;
      this.#replace(
        crypto.subtle,
        name,
        (...args: unknown[]) =>
          new Promise((resolve, reject) =>
            this.#answers.push(() => real.apply(crypto.subtle, args).then(resolve, reject))
          ),
      );
    }
  }

  machine(name: string, wall = 0): Machine {
    return { name, wall, steady: 0, wakesAt: 0 };
  }

  /** A linear congruential generator, with its output mixed so that near seeds differ at once. */
  random(): number {
    const state = this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    const mixed = Math.imul(state ^ state >>> 15, 0x9e3779b1);
    return ((mixed ^ mixed >>> 13) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[Math.floor(this.random() * choices.length)]!;
  }

  tell(event: string): void {
    this.story.push(`${(this.now / 1000).toFixed(3).padStart(9)} s  ${event}`);
  }

  /** Runs the work, and all that it starts, by this machine's clocks. */
  on<T>(machine: Machine, work: () => T): T {
    return this.#current.run(machine, work);
  }

  after(duration: number, machine: Machine, callback: () => void): Timer {
    const timer = { at: Math.max(this.now, machine.wakesAt) + duration, machine, callback };
    this.#timers.add(timer);
    return timer;
  }

  wait(duration: number, machine = this.outside): Promise<void> {
    return new Promise((resolve) => this.after(duration, machine, resolve));
  }

  /** The machine's timers and its steady clock stand still for this long. */
  sleep(machine: Machine, duration: number): void {
    if (machine.wakesAt > this.now) return;
    machine.wakesAt = this.now + duration;
    machine.steady -= duration;
    for (const timer of this.#timers) if (timer.machine === machine) timer.at += duration;
  }

  /** Lets time pass until the work is done. */
  async run(work: Promise<unknown>): Promise<void> {
    let isOver = false;
    work.finally(() => isOver = true).catch(() => {});
    for (await setImmediate(); !isOver; await setImmediate()) {
      const answer = this.#answers.shift();
      if (answer) {
        await answer();
        continue;
      }
      if (this.#timers.size === 0) throw new Error("A call waits for good");
      const next = [...this.#timers].reduce((first, timer) => timer.at < first.at ? timer : first);
      this.#timers.delete(next);
      this.now = Math.max(this.now, next.at);
      this.on(next.machine, next.callback);
    }
    await work;
  }

  #replace(owner: object, name: string, value: unknown): void {
    const own = Object.getOwnPropertyDescriptor(owner, name);
    Object.defineProperty(owner, name, { value, configurable: true, writable: true });
    this.#undo.defer(() =>
      void (own ? Object.defineProperty(owner, name, own) : Reflect.deleteProperty(owner, name))
    );
  }

  [Symbol.dispose](): void {
    this.#undo.dispose();
  }
}
