// Reads request bodies within a size limit and a time limit.

import { type Bytes, concat } from "../../veil/bytes.ts";
import { after } from "../../internal/limits.ts";
import { HttpError } from "../http_error.ts";
import { declaredLength, type Source } from "./source.ts";
import { usableUrl } from "./target.ts";

export interface BodyLimits {
  bodyLimit: number;
  /** How long the body may make no progress, in ms. */
  bodyTimeout: number;
}

/** Bodies declared to be this small are read in one call, which Deno does much faster. */
const SMALL_BODY = 16 * 1024;

/** Tells the sender to stop. Until it does, what comes is discarded. */
const CLOSE = { headers: { connection: "close" } };

const stalledReads = new WeakMap<Source, Promise<unknown>>();

const RESOLVED = Promise.resolve();

export function checkLength(length: number | undefined, { bodyLimit }: BodyLimits): void {
  if (length !== undefined && length > bodyLimit) {
    throw new HttpError(413, `The body is larger than the limit of ${bodyLimit} bytes`, CLOSE);
  }
}

export function readBody(request: Source, limits: BodyLimits): Promise<Bytes> {
  if (request.bodyUsed) {
    throw new TypeError("Cannot read the body: middleware has read it (it should read a clone)");
  }
  const length = declaredLength(request);
  checkLength(length, limits);
  if (length === undefined || !(length <= SMALL_BODY)) return readChunks(request, limits);
  const read = request.bytes();
  return inTime(read, limits, () => stalledReads.set(request, read)).then((bytes) => {
    // A `Request` made by hand can declare a false length.
    checkLength(bytes.length, limits);
    return bytes;
  });
}

/** The same request, with a body that fails with a 413 or a 408 when a limit is passed. */
export function guardBody(request: Source, holder: { readonly limits: BodyLimits }): Request {
  const body = request.body && asStream(limitedChunks(request.body, holder));
  // Not `new Request(request)`, which reads the signal: Deno prints a warning at that.
  const { method, headers } = request;
  const guarded = new Request(usableUrl(request.url), { method, headers, body });
  return Object.defineProperty(guarded, "signal", { get: () => request.signal });
}

function asStream(chunks: AsyncGenerator<Bytes, void>): ReadableStream<Bytes> {
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void chunks.return().catch(() => {}),
  }, { highWaterMark: 0 });
}

/** Drops what is left of a refused request's body. Settles when the sender finishes or leaves. */
export function discardBody(request: Request): Promise<unknown> | undefined {
  const { body } = request;
  return body?.locked === false ? drain(body) : stalledReads.get(request);
}

/** Reads into one buffer: fresh chunks would pile up by the tens of megabytes until collected. */
async function drain(body: ReadableStream<Bytes>): Promise<void> {
  // This rejects for a body that had all arrived, which is no byte stream and leaves no wait.
  const reader = body.getReader({ mode: "byob" });
  for (let space = new ArrayBuffer(16 * 1024);;) {
    const { done, value } = await reader.read(new Uint8Array(space));
    if (done) return;
    space = value.buffer;
  }
}

async function readChunks(request: Source, limits: BodyLimits): Promise<Bytes> {
  const chunks: Bytes[] = [];
  if (request.body === null) return concat(chunks);
  let joined = 0;
  for await (const chunk of limitedChunks(request.body, { limits })) {
    chunks.push(chunk);
    // A body sent a byte at a time would otherwise cost far more memory than its length.
    if (chunks.length - joined === 1024) joined = chunks.push(concat(chunks.splice(joined)));
  }
  return concat(chunks);
}

async function* limitedChunks(
  body: ReadableStream<Bytes>,
  holder: { readonly limits: BodyLimits },
): AsyncGenerator<Bytes, void> {
  const reader = body.getReader();
  try {
    for (let length = 0;;) {
      const { done, value } = await inTime(reader.read(), holder.limits);
      if (done) return;
      checkLength(length += value.length, holder.limits);
      yield value;
    }
  } finally {
    // Not cancelled: the socket watches the rest go by, see `discardBody`.
    reader.releaseLock();
  }
}

function inTime<T>(
  read: Promise<T>,
  { bodyTimeout }: BodyLimits,
  onStall?: () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    let isOver = false;
    let cancel: (() => void) | undefined;
    read.then((value) => {
      isOver = true;
      cancel?.();
      resolve(value);
    }, (cause) => {
      isOver = true;
      cancel?.();
      // The client left or broke the framing. That is not the server's fault, so it is no 500.
      reject(
        cause instanceof HttpError
          ? cause
          : new HttpError(400, "The body ended before it was complete", { cause }),
      );
    });
    // A body that has already arrived is read within two microtasks, and is spared the timer.
    RESOLVED.then().then(() => {
      if (isOver) return;
      cancel = after(bodyTimeout, () => {
        onStall?.();
        reject(new HttpError(408, `The body stalled for ${bodyTimeout} ms`, CLOSE));
      });
    });
  });
}
