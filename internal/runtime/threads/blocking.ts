import {
  type Parcel,
  type Port,
  startThread,
  type Thread,
  type Threads,
  threads,
} from "./thread.ts";

type Helper = (...args: never[]) => unknown;

type Outcome<T> = { value: T } | { error: unknown };

/** Calls an async function on another thread and blocks until it settles. */
export class BlockingThread<Input, Output, Helpers extends Helper[] = Helper[]> {
  readonly #thread: Thread;
  readonly #port: Port;
  readonly #done = new Int32Array(new SharedArrayBuffer(4));

  /**
   * `start` runs once, and gives the function to call. It and the helpers travel as source text:
   * they may use globals and their arguments only.
   */
  constructor(start: (...helpers: Helpers) => (input: Input) => Promise<Output>, helpers: Helpers) {
    const { port1, port2 } = new (threads().MessageChannel)();
    const data = { port: port2, done: this.#done };
    this.#thread = startThread(serveCalls<Input, Helpers>, data, {
      helpers: [start, ...helpers],
      ports: [port2],
    });
    this.#port = port1;
    this.#thread.unref();
    this.#port.unref();
  }

  /** Gives `undefined`, and ends the thread, if it has not answered within `patience` ms. */
  call(input: Input, patience: number): Output | undefined {
    Atomics.store(this.#done, 0, 0);
    this.#port.postMessage(new Set([input]));
    const deadline = performance.now() + patience;
    // A loop, because the previous call's notification may arrive late.
    while (Atomics.load(this.#done, 0) === 0) {
      if (Atomics.wait(this.#done, 0, 0, deadline - performance.now()) === "timed-out") {
        this.close();
        return undefined;
      }
    }
    const [outcome] = threads().receiveMessageOnPort(this.#port)!.message as Parcel<
      Outcome<Output>
    >;
    if ("error" in outcome!) throw outcome.error;
    return outcome!.value;
  }

  close(): void {
    this.#port.close();
    this.#thread.terminate();
  }
}

function serveCalls<Input, Helpers extends Helper[]>(
  _threads: Threads,
  { port, done }: { port: Port; done: Int32Array },
  start: (...helpers: Helpers) => (input: Input) => Promise<unknown>,
  ...helpers: Helpers
): void {
  const work = start(...helpers);
  port.on("message", async ([input]: Parcel<Input>) => {
    try {
      port.postMessage(new Set([{ value: await work(input!) }]));
    } catch (error) {
      port.postMessage(new Set([{ error }]));
    } finally {
      Atomics.store(done, 0, 1);
      Atomics.notify(done, 0);
    }
  });
}
