// Threads come from `node:worker_threads`, because a web Worker cannot be unreferenced and would
// keep a script alive. The module is looked up, not imported, so browsers can load this file.

export interface Port {
  postMessage(message: unknown, transfer?: Transferable[]): void;
  on(event: "message", listener: (message: never) => void): void;
  unref(): void;
  close(): void;
}

export interface Thread {
  postMessage(message: unknown, transfer?: Transferable[]): void;
  on(event: "message" | "error" | "exit", listener: (value: never) => void): void;
  ref(): void;
  unref(): void;
  terminate(): Promise<unknown>;
}

export interface Threads {
  Worker: new (
    source: string,
    options: { eval: true; workerData: unknown; transferList: Port[] },
  ) => Thread;
  MessageChannel: new () => { port1: Port; port2: Port };
  receiveMessageOnPort(port: Port): { message: unknown } | undefined;
  parentPort: Port;
  workerData: unknown;
}

export function threads(): Threads {
  const runtime = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  const module = runtime.process?.getBuiltinModule?.("node:worker_threads");
  if (module === undefined) throw new TypeError("Cannot start a thread: this runtime has none");
  return module as Threads;
}

/**
 * Runs `main(threads, data, ...helpers)` on a new thread. The functions travel as source text, so
 * they may use globals and their arguments only. In return nothing is loaded from a file or a
 * registry, and no permission is needed.
 */
export function startThread<Data, Helpers extends ((...args: never[]) => unknown)[]>(
  main: (threads: Threads, data: Data, ...helpers: Helpers) => unknown,
  data: Data,
  options: { helpers: Helpers; ports?: Port[] },
): Thread {
  const source = `const threads = process.getBuiltinModule("node:worker_threads");
    (${main})(threads, threads.workerData, ${options.helpers.join(", ")});`;
  const transferList = options.ports ?? [];
  return new (threads().Worker)(source, { eval: true, workerData: data, transferList });
}
