import type { Call } from "./call.ts";
import type { Incoming } from "./incoming.ts";
import { plan } from "./plan.ts";
import { asBlob } from "./streaming/body_init.ts";
import { Flow, type Wanted } from "./streaming/flow.ts";
import { transfer } from "./transfer.ts";

/** Makes the call, and gives what `read` takes from its last reply. */
export async function send<T>(
  call: Call,
  wanted: Wanted,
  read: (reply: Incoming, flow: Flow | undefined) => T,
  retriesMade = 0,
): Promise<T> {
  const { settings, signal } = call;
  const raw = wanted === "response";
  const body = call.body?.kind === "raw" ? call.body : undefined;
  if (body?.isForm && body.content instanceof Blob && call.query?.kind === "sealed") {
    // The sealed query holds a digest of the form, so its files must be read first.
    call = {
      ...call,
      body: { ...body, content: new Uint8Array(await body.content.arrayBuffer()) },
    };
  }
  const isFile = body && (!body.isForm || body.content instanceof Blob);
  const isFlowing = wanted === "stream" || isFile || call.onProgress ||
    (raw && settings.channel);
  const steps = plan(call, isFlowing ? () => new Flow(call, wanted) : undefined, retriesMade);
  let flow: Flow | undefined;
  for (let step = steps.next();;) {
    if (step.done) return read(step.value, flow);
    if (typeof step.value === "number") step = steps.next(await pause(step.value, signal));
    else {
      const { request, outgoing } = step.value;
      flow = step.value.flow;
      const outcome = flow?.run(request, outgoing) ??
        transfer(request, { fetch: settings.fetch, signal, raw, once: asBlob });
      step = steps.next(await outcome);
    }
  }
}

/** An abort ends the pause early, and the plan then reports it. */
export function pause(duration: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(end, signal?.aborted ? 0 : duration);
    signal?.addEventListener("abort", end);
    function end(): void {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    }
  });
}
