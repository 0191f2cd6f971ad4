// The course of every call: encode -> retry(sealedValue(progress(range(compress(channel(wire))))))
// -> decode.

import { type ClientError, errorOf } from "../error.ts";
import {
  discard,
  type Incoming,
  isSuccess,
  type Next,
  type Outgoing,
  type Steps,
  toWire,
  whole,
} from "../layers/layer.ts";
import { compress } from "../layers/compress.ts";
import { progress } from "../layers/progress.ts";
import { range } from "../layers/range.ts";
import { Retry } from "../layers/retry.ts";
import { Clock } from "../transport/clock.ts";
import { drive } from "../transport/drive.ts";
import type { Fetch } from "../transport/launch.ts";
import { Watchdog } from "../transport/watchdog.ts";
import { wire } from "../transport/wire.ts";
import { type Call, sealedPartOf } from "./call.ts";
import { statusError } from "./decode.ts";
import { encode } from "./encode.ts";

export class Pipeline {
  readonly clock: Clock;
  readonly retry: Retry;
  readonly request: Outgoing;
  readonly #call: Call;
  readonly #send: Next;

  constructor(call: Call, wants: Outgoing["wants"], isBlocking = false) {
    const { settings, body, onProgress } = call;
    const isTransfer = !isBlocking &&
      (wants === "stream" || onProgress !== undefined || (body?.kind === "raw" && !body.isForm));
    this.#call = call;
    this.request = encode(call, wants);
    this.clock = new Clock(settings.timeout, isTransfer, call.signal);
    this.retry = new Retry(settings.retries, this.clock);
    const layers = [
      this.retry.layer,
      sealedPartOf(call)?.layerFor(call),
      isTransfer ? progress(onProgress) : undefined,
      wants !== "response" && call.method === "GET" ? range : undefined,
      call.compresses && body?.kind !== "sealed"
        ? compress(settings.channel !== undefined)
        : undefined,
      settings.channel,
    ];
    this.#send = layers.reduceRight<Next>(
      (next, layer) => layer ? (request) => layer(request, next) : next,
      toWire,
    );
  }

  /** Makes the call. A stream that was cut calls again, with its error and the headers to resume. */
  *steps(cut?: ClientError, headers?: Outgoing["headers"], received?: number): Steps<Incoming> {
    let { request } = this;
    if (headers) {
      // An empty value removes the call's own header.
      const entries = Object.entries({ ...request.headers, ...headers });
      const kept = entries.filter(([name]) => headers[name] !== "");
      request = { ...request, headers: Object.fromEntries(kept), received };
    }
    if (cut) yield* this.retry.recover(request, cut);
    const reply = yield* this.#send(request);
    const isForged = this.#call.settings.channel !== undefined && !reply.isAuthentic;
    if (request.wants === "stream" ? !isSuccess(reply) : request.wants === "response" && isForged) {
      throw statusError(request, yield* whole(reply, request.replyLimit));
    }
    if (request.wants === "response") this.clock.handOver();
    else if (reply.encoding && isSuccess(reply) && request.method !== "HEAD") {
      discard(reply);
      const reason =
        `the reply has the Content-Encoding ${reply.encoding}, which cannot be undone here`;
      throw errorOf(request, "decode", reason, { status: reply.status });
    }
    return reply;
  }

  /** Takes those steps on this thread. */
  run(cut?: ClientError, headers?: Outgoing["headers"], received?: number): Promise<Incoming> {
    const steps = this.steps(cut, headers, received);
    return driveCall(steps, this.request, this.clock, this.#call.settings.fetch);
  }
}

/** Takes a call's steps on this thread, under its clock. */
export function driveCall<T>(
  steps: Steps<T>,
  request: Outgoing,
  clock: Clock,
  fetch: Fetch | undefined,
): Promise<T> {
  return drive(steps, (request) => wire(request, clock, fetch), clock.signal, (work) => {
    const watchdog = new Watchdog(request, clock);
    return watchdog.wait(work).finally(() => watchdog.end());
  });
}
