// A large reply leaves its chunks to the collector, which lets tens of megabytes of them pile up.
// Chunks that we made can be freed once they are sent, if the socket is known to be their only reader.

import type { Bytes } from "../bytes.ts";
import { pulled, type Reading } from "../streams/pull.ts";

/** Deno takes each chunk before it asks for the next. These many are left alone all the same. */
const MARGIN = 16;

/** Smaller chunks, such as a feed's events, take less room than keeping track of them would. */
const LARGE_CHUNK = 4096;

const START_FREEING = Symbol("start freeing");

/** A reply with this body, each of whose chunks must have a buffer of its own. */
export function freeingReply({ next, cancel }: Reading, init: ResponseInit): Response {
  let sent: Bytes[] | undefined;
  const body = pulled(() =>
    next().then((chunk) => {
      const isLarge = chunk !== undefined && chunk.length >= LARGE_CHUNK;
      if (isLarge && sent && sent.push(chunk) > MARGIN) sent.shift()?.buffer.transfer(0);
      return chunk;
    }, (error) => {
      cancel(error);
      throw error;
    }), cancel);
  // Middleware that cloned the reply holds the stream's lock, and would see the same chunks.
  const start = (): unknown => sent = body.locked ? undefined : [];
  return Object.assign(new Response(body, init), { [START_FREEING]: start });
}

/** Says that this very reply is being handed to Deno. Elsewhere its chunks are left to the collector. */
export function goesToSocket(
  response: Response & { [START_FREEING]?(): void },
  version = Deno.version.deno,
): void {
  // Only the version tells how the socket treats a chunk.
  if (version.startsWith("2.")) response[START_FREEING]?.();
}
