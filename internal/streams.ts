import { type Bytes, concat } from "../veil/bytes.ts";

/** Gives a body's next chunk, or `undefined` at its end. It is called once at a time. */
export type Pull = () => Promise<Bytes | undefined>;

/** Past this, a body that keeps coming is taken for a stream. */
const MAX_GATHERED = 256 * 1024;

/**
 * A `Request` or a `Response` does not say whether its body is all there. This gives the bytes of a
 * body that ends without a wait, and else a stream of the same body.
 */
export async function gather(body: ReadableStream<Bytes>): Promise<Bytes | ReadableStream<Bytes>> {
  const reader = body.getReader();
  const chunks: Bytes[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<undefined>((resolve) => timer = setTimeout(() => resolve(undefined)));
  let read = reader.read();
  // A failure is left in `read`, for whoever reads the stream.
  const ready = (): Promise<ReadableStreamReadResult<Bytes> | undefined> =>
    Promise.race([read, late]).catch(() => undefined);
  for (let length = 0, result; (result = await ready()) !== undefined; read = reader.read()) {
    if (result.done) {
      clearTimeout(timer);
      return chunks.length === 1 && chunks[0] ? chunks[0] : concat(chunks);
    }
    if (length > MAX_GATHERED || !(result.value instanceof Uint8Array)) break;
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

/** The same stream, with each read going through `change`. Cancelling one cancels the other. */
export function through(
  stream: ReadableStream<Bytes>,
  change: (source: Pull) => Pull,
): ReadableStream<Bytes> {
  const reader = stream.getReader();
  const next = change(async () => (await reader.read()).value);
  return pulled(() =>
    next().catch((error) => {
      reader.cancel(error).catch(() => {});
      throw error;
    }), (reason) => reader.cancel(reason));
}

/** The length in a Content-Length header, if it has one. */
export function statedLength(header: string | null | undefined): number | undefined {
  return /^\d{1,15}$/.test(header ?? "") ? Number(header) : undefined;
}

/** A whole body, or `undefined` for one that is past the limit. */
export async function readAll(
  body: ReadableStream<Bytes> | null,
  limit: number,
): Promise<Bytes | undefined> {
  const reader = body?.getReader();
  const chunks: Bytes[] = [];
  for (let length = 0, joined = 0, chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
    if ((length += chunk.length) > limit) return void await reader?.cancel();
    // Tiny chunks would otherwise cost far more memory than their length.
    if (chunks.push(chunk) - joined === 1024) joined = chunks.push(concat(chunks.splice(joined)));
  }
  return concat(chunks);
}
