import { assertBytes, type Bytes, concat } from "../bytes.ts";
import { Chunker } from "./chunker.ts";

/** Gives a body's next chunk, or `undefined` at its end. It is called once at a time. */
export type Pull = () => Promise<Bytes | undefined>;

/** A body that is being read. */
export interface Reading {
  next: Pull;
  cancel(reason?: unknown): undefined;
}

/** Past this, a body that keeps coming is taken for a stream. */
const MAX_GATHERED = 256 * 1024;

/**
 * A `Request` or a `Response` does not say whether its body is all there. This gives the bytes of a
 * body that ends within `patience` ms, and else a stream of the same body.
 */
export async function gather(
  body: ReadableStream<Bytes>,
  most = MAX_GATHERED,
  patience = 0,
): Promise<Bytes | ReadableStream<Bytes>> {
  const reader = body.getReader();
  const chunks: Bytes[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<undefined>((resolve) =>
    timer = setTimeout(() => resolve(undefined), patience)
  );
  let read = reader.read();
  // A failure is left in `read`, for whoever reads the stream.
  const ready = (): Promise<ReadableStreamReadResult<Bytes> | undefined> =>
    Promise.race([read, late]).catch(() => undefined);
  for (let length = 0, result; (result = await ready()) !== undefined; read = reader.read()) {
    if (result.done) {
      clearTimeout(timer);
      return chunks.length === 1 && chunks[0] ? chunks[0] : concat(chunks);
    }
    if (length > most || !(result.value instanceof Uint8Array)) break;
    // An empty chunk counts too, or an endless run of them would never let the timer fire.
    length += result.value.length + 64;
    chunks.push(result.value);
  }
  clearTimeout(timer);
  let pending: typeof read | undefined = read;
  return pulled(async () => {
    if (chunks.length > 0) return chunks.shift();
    const next = pending ?? reader.read();
    pending = undefined;
    return (await next).value;
  }, (reason) => reader.cancel(reason));
}

/** A stream that asks for each chunk only when it is read. `undefined` ends it. */
export function pulled<T>(
  next: () => Promise<T | undefined>,
  cancel: (reason: unknown) => unknown,
): ReadableStream<T> {
  return new ReadableStream<T>({
    async pull(controller): Promise<void> {
      const chunk = await next();
      if (chunk === undefined) controller.close();
      else controller.enqueue(chunk);
    },
    // Not awaited: a source that is stuck in a read must not hold whoever gives up on it.
    cancel: (reason) => void Promise.resolve(cancel(reason)).catch(() => {}),
  }, { highWaterMark: 0 });
}

export function readingOf(stream: ReadableStream<Bytes> | null | undefined): Reading {
  const reader = stream?.getReader();
  return {
    next: async () => (await reader?.read())?.value,
    cancel: (reason) => void reader?.cancel(reason).catch(() => {}),
  };
}

/** A body of one chunk. */
export function pullOf(bytes: Bytes): Pull {
  const rest = [bytes];
  return () => Promise.resolve(rest.pop());
}

/** Puts back what was read to look at it. An `undefined` among them is the end. */
export function startingWith(chunks: readonly (Bytes | undefined)[], next: Pull): Pull {
  const waiting = [...chunks];
  return () => waiting.length > 0 ? Promise.resolve(waiting.shift()) : next();
}

/** The same body, with each read going through `change`. Cancelling one cancels the other. */
export function through(
  body: ReadableStream<Bytes>,
  change: (source: Pull, cancel: () => undefined) => Pull,
): ReadableStream<Bytes> {
  const { next: source, cancel } = readingOf(body);
  const next = change(source, () => cancel());
  return pulled(() =>
    next().catch((error) => {
      cancel(error);
      throw error;
    }), cancel);
}

/** The length in a Content-Length header, if it has one. */
export function statedLength(header: string | null | undefined): number | undefined {
  return /^\d{1,15}$/.test(header ?? "") ? Number(header) : undefined;
}

/** The same bytes in pieces of 1 to `size` bytes. It fails if they are not as many as `stated`. */
export function limited(source: Pull, size: number, stated?: number): Pull {
  const chunker = new Chunker();
  let length = 0;
  async function fill(): Promise<void> {
    for (let chunk; chunker.isHungry && (chunk = await source()) !== undefined;) {
      assertBytes(chunk, "body's chunk");
      chunker.feed(chunk);
      length += chunk.length;
    }
  }
  return async () => {
    await fill();
    const piece = chunker.takeUpTo(size) as Bytes;
    // The last byte completes the message, so it waits until nothing is seen to follow it.
    if (length === stated) await fill();
    if (stated !== undefined && (length > stated || (piece.length === 0 && length < stated))) {
      const how = length > stated ? "longer" : "shorter";
      throw new TypeError(
        `Cannot send the body: it is ${how} than its stated length of ${stated} bytes`,
      );
    }
    return piece.length === 0 ? undefined : piece;
  };
}

// The two functions below travel to the blocking thread as source text.

/** A whole body, or `undefined` once it passes the limit. Its chunks need only be lent. */
export async function readAll(next: Pull, limit: number): Promise<Bytes | undefined> {
  let bytes = new Uint8Array(0);
  let length = 0;
  for (let chunk; (chunk = await next()) !== undefined;) {
    const end = length + chunk.length;
    if (end > limit) return undefined;
    if (end > bytes.length) {
      const grown = new Uint8Array(Math.min(Math.max(end, bytes.length * 2), limit));
      grown.set(bytes);
      bytes = grown;
    }
    bytes.set(chunk, length);
    length = end;
  }
  if (length === bytes.length) return bytes;
  return "transfer" in ArrayBuffer.prototype
    ? new Uint8Array(bytes.buffer.transfer(length))
    : bytes.slice(0, length);
}

/** The same for a fetched reply, in one call where its length can be trusted. */
export async function readResponse(
  response: Response,
  limit: number,
  read: typeof readAll,
): Promise<Bytes | undefined> {
  const { headers } = response;
  const isExact = !headers.has("content-encoding") && !headers.has("transfer-encoding");
  const fits = isExact && Number(headers.get("content-length") ?? Infinity) <= limit;
  // React Native's replies have neither `body` nor `bytes`.
  if (fits || response.body === undefined) {
    const bytes = new Uint8Array(await response.arrayBuffer());
    return bytes.length <= limit ? bytes : undefined;
  }
  const reader = response.body?.getReader();
  const bytes = await read(async () => (await reader?.read())?.value, limit);
  if (bytes === undefined) await reader?.cancel();
  return bytes;
}

/** A fetched reply's body as a stream, also where the runtime can only give it whole. */
export function streamOf(response: Response): ReadableStream<Bytes> | null {
  if (response.body !== undefined) return response.body;
  let isRead = false;
  return pulled(async () => {
    if (isRead) return undefined;
    isRead = true;
    return new Uint8Array(await response.arrayBuffer());
  }, () => {});
}
