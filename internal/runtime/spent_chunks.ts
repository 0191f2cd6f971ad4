// A large reply leaves its chunks to the collector, which lets tens of megabytes of them pile up.
// Chunks that we made can be freed once they are sent, if the socket is known to be their only reader.

import { type Pull, through } from "../streams/pull.ts";
import type { Bytes } from "../bytes.ts";

/** Deno takes each chunk before it asks for the next. These many are left alone all the same. */
const MARGIN = 16;

const START_FREEING = Symbol("start freeing");

/** A reply whose body is `source` through `change`, which must give each chunk a buffer of its own. */
export function freeingReply(
  source: ReadableStream<Bytes>,
  change: (source: Pull, cancel: () => undefined) => Pull,
  init: ResponseInit,
): Response {
  let sent: Bytes[] | undefined;
  const body = through(source, (pull, cancel) => {
    const next = change(pull, cancel);
    return async () => {
      const chunk = await next();
      if (chunk && sent && sent.push(chunk) > MARGIN) sent.shift()?.buffer.transfer(0);
      return chunk;
    };
  });
  // Middleware that cloned the reply holds the stream's lock, and would see the same chunks.
  const start = (): unknown => sent = body.locked ? undefined : [];
  return Object.assign(new Response(body, init), { [START_FREEING]: start });
}

/** Says that this very reply is being handed to Deno. Elsewhere its chunks are left to the collector. */
export function goesToSocket(response: Response, version = Deno.version.deno): void {
  // Only the version tells how the socket treats a chunk.
  if (version.startsWith("2.")) Object(response)[START_FREEING]?.();
}
