// Threads come from `node:worker_threads`, because a web Worker cannot be unreferenced and would
// keep a script alive. The module is looked up, not imported, so browsers can load this file.

import { builtIn } from "../detect.ts";

/**
 * Every message travels in one of these. Deno searches a message's properties for ports, a byte
 * array's index by index, at about 0.2 s a megabyte; it does not look inside a Set.
 */
export type Parcel<T> = Set<T>;

export interface Port {
  postMessage(message: Parcel<unknown>): void;
  on(event: "message", listener: (message: never) => void): void;
  unref(): void;
  close(): void;
}

export interface Thread {
  postMessage(message: Parcel<unknown>): void;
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
  receiveMessageOnPort(port: Port): { message: Parcel<unknown> } | undefined;
  parentPort: Port;
  workerData: unknown;
}

export function threads(): Threads {
  const module = builtIn<Threads>("node:worker_threads");
  if (module === undefined) throw new TypeError("Cannot start a thread: this runtime has none");
  return module;
}

/**
 * A bundler that keeps names wraps each named function in a call to a helper of its own, which the
 * thread would lack. The source text of this one shows what that helper is called.
 */
function namingProbe(): unknown {
  const named = (): void => {};
  return [named, named];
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
  const naming = /([\w$]+)\(\(\)\s*=>\s*\{\s*\},/.exec(String(namingProbe))?.[1];
  const source = `${naming ? `const ${naming} = (value) => value;` : ""}
    ((run, helpers) => {
      const threads = process.getBuiltinModule("node:worker_threads");
      run(threads, threads.workerData, ...helpers);
    })(${main}, [${options.helpers.join(", ")}]);`;
  const transferList = options.ports ?? [];
  return new (threads().Worker)(source, { eval: true, workerData: data, transferList });
}
