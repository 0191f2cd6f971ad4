import { after, checkCount, checkDuration } from "../../internal/limits.ts";
import { wasDecompressed } from "../../internal/runtime/decompressed.ts";
import { type Parcel, startThread, type Thread } from "../../internal/runtime/threads/thread.ts";
import { assertOptions } from "../../internal/options.ts";
import type { Inputs } from "../input/declared.ts";
import type { RequestContext } from "../request/request_context.ts";
import { mayHaveBody } from "../request/source.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";

import { PENDING_NAME, PendingReply } from "../sealed/reply.ts";
import { usableUrl } from "../request/target.ts";
import { markWhole } from "../replies/whole.ts";
import { deepFreeze, type Job, type Outcome, workerMain } from "./main.ts";

/** Options of `onconnectWorker`. */
export interface WorkerPoolOptions {
  /** The most threads that run at once. They start when needed. By default, one for each core. */
  workers?: number;
  /**
   * The most requests that wait for a thread. Past it the answer is 503.
   * @default {64}
   */
  queue?: number;
  /**
   * How long, in ms, a thread may work on one request before it is ended.
   * @default {30000}
   */
  timeout?: number;
}

interface Task {
  job: Job;
  /** Stands for the server that it came through. Several may share a route. */
  owner: unknown;
  finish(outcome: Outcome): void;
}

export class WorkerPool {
  readonly #moduleUrl: string;
  readonly #route: Inputs;
  readonly #limits: Required<WorkerPoolOptions>;
  readonly #idle = new Set<Thread>();
  readonly #busy = new Map<Thread, { task: Task; cancelDeadline(): void }>();
  #waiting: Task[] = [];

  constructor(moduleUrl: string | URL, route: Inputs, options: WorkerPoolOptions = {}) {
    // One letter before the colon is a Windows drive.
    if (!/^[a-z][a-z\d+.-]+:/i.test(String(moduleUrl))) {
      throw new TypeError(
        `Cannot use the module "${moduleUrl}": give its URL, as import.meta.resolve does`,
      );
    }
    assertOptions(options, "workers");
    this.#moduleUrl = String(moduleUrl);
    this.#route = route;
    this.#limits = {
      workers: checkCount(
        options.workers ?? globalThis.navigator?.hardwareConcurrency ?? 1,
        "workers",
        1,
      ),
      queue: checkCount(options.queue ?? 64, "queue"),
      timeout: checkDuration(options.timeout ?? 30_000, "timeout"),
    };
  }

  /** Takes a handler's arguments, and gives the worker's reply. */
  async run(args: unknown[]): Promise<Response> {
    const context = args.at(-1) as RequestContext;
    const job = await toJob(args.slice(0, -1), context, this.#route);
    const { workers, queue } = this.#limits;
    if (this.#busy.size + this.#waiting.length >= workers + queue) {
      throw new HttpError(503, "Too many requests are waiting", { headers: RETRY_SOON });
    }
    return toResponse(
      await new Promise((finish) => {
        this.#waiting.push({ job, owner: context.policy, finish });
        this.#assign();
      }),
    );
  }

  /** Ends a stopped server's work, and every idle thread. Threads start again when needed. */
  async release(owner: unknown): Promise<void> {
    const stopped: Outcome = { kind: "rejection", status: 503, message: "", headers: [] };
    for (const task of this.#waiting) if (task.owner === owner) task.finish(stopped);
    this.#waiting = this.#waiting.filter((task) => task.owner !== owner);
    const owned = [...this.#busy].filter(([, { task }]) => task.owner === owner);
    const threads = [...this.#idle, ...owned.map(([thread]) => thread)];
    await Promise.all(threads.map((thread) => this.#end(thread, stopped)));
  }

  #assign(): void {
    while (this.#waiting.length > 0 && this.#busy.size < this.#limits.workers) {
      const task = this.#waiting.shift()!;
      try {
        const [thread = this.#start()] = this.#idle;
        thread.postMessage(new Set([task.job]));
        this.#idle.delete(thread);
        const { timeout } = this.#limits;
        const cancelDeadline = after(
          timeout,
          () => this.#fail(thread, `it took over ${timeout} ms`),
        );
        this.#busy.set(thread, { task, cancelDeadline });
        thread.ref();
      } catch (cause) {
        task.finish(this.#failure("its state, body, query or context cannot be copied", cause));
      }
    }
  }

  #start(): Thread {
    const hasState = this.#route.state !== undefined;
    const data = { moduleUrl: this.#moduleUrl, hasState, pendingName: PENDING_NAME };
    const thread = startThread(workerMain, data, { helpers: [deepFreeze, wasDecompressed] });
    thread.on("message", (parcel: Parcel<Outcome>) => {
      const outcome = [...parcel][0]!;
      if (outcome.kind === "error") return this.#end(thread, outcome);
      if (!this.#busy.has(thread)) return;
      this.#rest(thread);
      this.#conclude(thread, outcome);
    });
    thread.on("error", (cause) => this.#fail(thread, "it crashed", cause));
    thread.on("exit", () => this.#fail(thread, "it exited"));
    this.#rest(thread);
    return thread;
  }

  #rest(thread: Thread): void {
    thread.unref();
    this.#idle.add(thread);
  }

  #conclude(thread: Thread, outcome: Outcome): void {
    const work = this.#busy.get(thread);
    this.#busy.delete(thread);
    work?.cancelDeadline();
    work?.task.finish(outcome);
    this.#assign();
  }

  async #end(thread: Thread, outcome: Outcome): Promise<void> {
    if (!this.#idle.delete(thread) && !this.#busy.has(thread)) return;
    this.#conclude(thread, outcome);
    await thread.terminate();
  }

  #fail(thread: Thread, reason: string, cause?: unknown): void {
    this.#end(thread, this.#failure(reason, cause));
  }

  #failure(reason: string, cause: unknown): Outcome {
    const message = `Cannot run ${this.#moduleUrl} on a worker: ${reason}`;
    return { kind: "error", error: new Error(message, cause === undefined ? {} : { cause }) };
  }
}

async function toJob(args: unknown[], context: RequestContext, route: Inputs): Promise<Job> {
  const { limited, path, params, remoteAddr, provided } = context;
  const request = limited.source;
  const init: Job["init"] = { method: request.method, headers: [...request.headers] };
  if (route.body === undefined && mayHaveBody(request.method)) {
    init.body = await limited.read();
  }
  return {
    args,
    url: usableUrl(request.url),
    init,
    context: {
      path,
      route: context.route,
      openedWith: context.openedWith,
      params,
      remoteAddr,
      provided,
    },
  };
}

function toResponse(outcome: Outcome): Response {
  switch (outcome.kind) {
    case "reply":
      return markWhole(new Response(outcome.body, outcome));
    case "sealed":
      return new PendingReply(outcome.pending.encoded, outcome.pending.key, outcome);
    case "rejection":
      throw new HttpError(outcome.status, outcome.message, outcome);
    case "error":
      throw outcome.error;
  }
}
