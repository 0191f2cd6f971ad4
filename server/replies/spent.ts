// A large reply leaves its chunks to the collector, which lets tens of megabytes of them pile up.
// Chunks that we made can be freed once they are sent, if the socket is known to be their only reader.

import { type Pull, through } from "../../internal/streams.ts";
import type { Bytes } from "../../veil/bytes.ts";

/** Deno takes each chunk before it asks for the next. These many are left alone all the same. */
const MARGIN = 16;

const watched = new WeakMap<Response, () => void>();

/** A reply whose body is `source` through `change`, which must give each chunk a buffer of its own. */
export function freeingReply(
  source: ReadableStream<Bytes>,
  change: (source: Pull) => Pull,
  init: ResponseInit,
): Response {
  let sent: Bytes[] | undefined;
  const body = through(source, (pull) => {
    const next = change(pull);
    return async () => {
      const chunk = await next();
      if (chunk && sent && sent.push(chunk) > MARGIN) sent.shift()?.buffer.transfer(0);
      return chunk;
    };
  });
  const response = new Response(body, init);
  // Middleware that cloned the reply holds the stream's lock, and would see the same chunks.
  watched.set(response, () => sent = body.locked ? undefined : []);
  return response;
}

/** Says that this very reply is being handed to Deno. */
export function goesToSocket(response: Response): void {
  watched.get(response)?.();
}
