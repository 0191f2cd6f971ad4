import type { Call } from "./call.ts";
import { plan } from "./plan.ts";
import { transfer } from "./transfer.ts";

/** Gives the call's result or, if `raw`, its `Response`. */
export async function send(call: Call, raw: boolean): Promise<unknown> {
  const local = { fetch: call.settings.fetch, signal: call.signal, raw };
  const steps = plan(call);
  for (let step = steps.next();;) {
    if (step.done) return step.value;
    step = steps.next(
      await (typeof step.value === "number"
        ? pause(step.value, call.signal)
        : transfer(step.value, local)),
    );
  }
}

/** An abort ends the pause early, and the plan then reports it. */
function pause(duration: number, signal: AbortSignal | undefined): Promise<void> {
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
