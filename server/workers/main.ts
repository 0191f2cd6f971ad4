import type { Parcel, Threads } from "../../internal/runtime/threads/thread.ts";
import type { Pending } from "../sealed/reply.ts";

/** A request, as it crosses to a worker. */
export interface Job {
  /** The state, body and query, as far as they were declared. */
  args: unknown[];
  url: string;
  init: { method: string; headers: [string, string][]; body?: Uint8Array<ArrayBuffer> };
  context: object;
}

interface Head {
  status: number;
  headers: [string, string][];
}

/** What comes back. */
export type Outcome =
  | Head & { kind: "reply"; body: Uint8Array<ArrayBuffer> | null }
  | Head & { kind: "sealed"; pending: Pending }
  | Head & { kind: "rejection"; message: string }
  | { kind: "error"; error: unknown };

/** The program of a worker thread. It travels as source text, so it can import no value. */
export function workerMain(
  { parentPort }: Threads,
  data: { moduleUrl: string; hasState: boolean; pendingName: string },
  freeze: (value: unknown) => void,
  wasDecompressed: (response: Response) => boolean,
): void {
  parentPort.on("message", async ([job]: Parcel<Job>) => {
    const { args, url, init, context } = job!;
    let outcome: Outcome;
    try {
      const { default: handler } = await import(data.moduleUrl).catch((cause) => {
        throw new Error(`Cannot load ${data.moduleUrl}: ${cause?.message}`, { cause });
      });
      if (typeof handler !== "function") {
        throw new TypeError(`Cannot run ${data.moduleUrl}: its default export is not a function`);
      }
      if (data.hasState) freeze(args[0]);
      const response = await handler(...args, { ...context, request: new Request(url, init) });
      if (!(response instanceof Response)) {
        throw new TypeError(`Cannot reply: ${data.moduleUrl} did not return a Response`);
      }
      const stale = wasDecompressed(response) ? ["content-encoding", "content-length"] : [];
      const headers = [...response.headers].filter(([name]) => !stale.includes(name));
      const head = { status: response.status, headers };
      const pending = Reflect.get(response, Symbol.for(data.pendingName));
      outcome = pending
        ? { ...head, kind: "sealed", pending }
        : { ...head, kind: "reply", body: response.body && await response.bytes() };
    } catch (error) {
      const { name, status, message, headers } = Object(error);
      outcome = name === "HttpError" && headers instanceof Headers
        ? { kind: "rejection", status, message, headers: [...headers] }
        : { kind: "error", error };
    }
    try {
      parentPort.postMessage(new Set([outcome]));
    } catch {
      const error = new Error(String(Object(outcome).error));
      parentPort.postMessage(new Set([{ kind: "error", error }]));
    }
  });
}

/** A write to the copied state would be lost; frozen, it throws. This too travels as text. */
export function deepFreeze(root: unknown): void {
  const values = [root];
  for (const value of values) {
    if (typeof value !== "object" || value === null) continue;
    if (Object.isFrozen(value) || ArrayBuffer.isView(value)) continue;
    if (value instanceof Map || value instanceof Set) {
      for (const item of value.values()) values.push(item);
      // With these hidden, a call is a TypeError.
      for (const name of ["set", "add", "delete", "clear"]) Object.defineProperty(value, name, {});
    }
    for (const item of Object.values(Object.freeze(value))) values.push(item);
  }
}
