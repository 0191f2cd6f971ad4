// Deno hands over one request, runs it as far as it will go, writes its reply, and only then takes
// the next. So each step of each request starts with cold caches. Requests that go on together take
// each step one after another, and a busy server then answers far more of them.

import type { Connection } from "../request/request_context.ts";

// Taken now, so that a test's fake timers cannot hold requests up. Deno's is a getter that loads
// megabytes of code, so that is not called until it is needed.
const immediate = Object.getOwnPropertyDescriptor(globalThis, "setImmediate");

let endOfTurn: Promise<void> | undefined;

/**
 * What a request from `Deno.serve` should wait for: the others that have come by now. The first in a
 * turn of the event loop gets `undefined`, so a server that is not busy adds no delay.
 */
export function joinTurn(connection: Connection | undefined): Promise<void> | undefined {
  if (immediate === undefined || !connection || !("completed" in connection)) return;
  if (endOfTurn !== undefined) return endOfTurn;
  const setImmediate = immediate.value ?? immediate.get!();
  endOfTurn = new Promise((resolve) => setImmediate(() => resolve(endOfTurn = undefined)));
}
