// Takes the steps of a call while this thread is blocked. Another thread does the waiting.

import { wasDecompressed } from "../../internal/runtime/decompressed.ts";
import { isolatesConnections, sendOnce } from "../../internal/runtime/send_once.ts";
import { readAll, readResponse } from "../../internal/streams/pull.ts";
import { BlockingThread } from "../../internal/runtime/threads/blocking.ts";
import { servedHere } from "../../internal/runtime/threads/listeners.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { type Call, failedTo } from "../call/call.ts";
import { aborted, broken } from "../error.ts";
import type { Incoming, Outgoing, Steps } from "../layers/layer.ts";
import type { Clock } from "./clock.ts";
import { compressionOf } from "./inflate.ts";

/** The thread keeps the time limit itself. This much later it is taken to be stuck. */
const GRACE = 5000;

type Job = Outgoing & { body?: Bytes | string; timeout: number; canIsolate: boolean };
type Outcome = Incoming | { cause: unknown; isLate: boolean };
type Helpers = [typeof sendOnce, typeof readResponse, typeof readAll, typeof wasDecompressed];

let thread: BlockingThread<Job, Outcome, Helpers> | undefined;

export function driveSync<T>(steps: Steps<T>, clock: Clock): T {
  let step = steps.next();
  while (!step.done) {
    const { value } = step;
    const result = typeof value === "number" ? sleep(value) : block(value as Outgoing, clock);
    step = result instanceof Error ? steps.throw(result) : steps.next(result);
  }
  return step.value;
}

function block(request: Outgoing, clock: Clock): Incoming | Error {
  if (clock.signal?.aborted) return aborted(request, clock.signal.reason);
  thread ??= new BlockingThread<Job, Outcome, Helpers>(work, [
    sendOnce,
    readResponse,
    readAll,
    wasDecompressed,
  ]);
  const timeout = clock.timeLeft();
  const job = { ...request, timeout, canIsolate: isolatesConnections() } as Job;
  const outcome = thread.call(job, timeout + GRACE);
  if (outcome === undefined) thread = undefined;
  else if ("status" in outcome) return { ...outcome, encoding: compressionOf(outcome.headers) };
  return outcome?.isLate === false ? broken(request, outcome.cause) : clock.timedOut(request);
}

/** The other thread's program. It travels as source text, so it may use globals and its arguments only. */
function work(...[send, read, readAll, wasDecompressed]: Helpers): (job: Job) => Promise<Outcome> {
  return async (
    { url, method, headers: sent, body, redirect, replyLimit, timeout, canIsolate },
  ) => {
    const signal = timeout === Infinity ? undefined : AbortSignal.timeout(timeout);
    try {
      const reply = await send(
        fetch,
        url,
        { method, headers: sent, body, redirect, signal },
        canIsolate,
      );
      const bytes = await read(reply, replyLimit, readAll);
      const headers = new Map(reply.headers);
      if (bytes?.length === 0 || wasDecompressed(reply)) headers.delete("content-encoding");
      return { status: reply.status, headers, body: bytes };
    } catch (cause) {
      return signal?.aborted ? { cause: undefined, isLate: true } : { cause, isLate: false };
    }
  };
}

function sleep(duration: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, duration);
}

export function assertCanBlock(call: Call): void {
  const obstacle = findObstacle(call);
  if (obstacle) throw new TypeError(`${failedTo(call)} with sendSync: ${obstacle}; use send`);
}

function findObstacle({ settings, signal, body, onProgress }: Call): string | undefined {
  if (onProgress) return "no progress can be reported while the thread is blocked";
  if (body?.kind === "raw" && !(body.content instanceof Uint8Array)) {
    return "a stream or a file cannot be read while the thread is blocked";
  }
  if (settings.channel?.obstacle) return settings.channel.obstacle;
  if (settings.fetch) return "a custom fetch cannot cross threads";
  if (signal?.aborted === false) return "nothing can abort the signal while the thread is blocked";
  if (isServedHere(settings.base)) return "the server runs on this thread, so it would deadlock";
  return undefined;
}

function isServedHere(base: string): boolean {
  if (servedHere().size === 0) return false;
  const url = new URL(base);
  const port = Number(url.port) || (url.protocol === "https:" ? 443 : 80);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const isLocalName = /(?:^|\.)localhost\.?$|^0\.0\.0\.0$/.test(host);
  return [...servedHere()].some((served) => {
    if (served.port !== port) return false;
    if (served.hostname === "0.0.0.0" || served.hostname === "::") {
      return isLocalName || /^127\.[\d.]+$|^::1?$/.test(host) || ownAddresses().includes(host);
    }
    return served.hostname === host ||
      (isLocalName && /^127\.0\.0\.1$|^::1$/.test(served.hostname));
  });
}

/** The machine's other addresses, if they can be had without a prompt. */
function ownAddresses(): string[] {
  const { state } = Deno.permissions.querySync({ name: "sys", kind: "networkInterfaces" });
  return state === "granted" ? Deno.networkInterfaces().map(({ address }) => address) : [];
}
