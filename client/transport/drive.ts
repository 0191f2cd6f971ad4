// Takes the steps of a call on this thread.

import type { Incoming, Outgoing, Steps } from "../layers/layer.ts";

export async function drive<T>(
  steps: Steps<T>,
  wire: (request: Outgoing) => Promise<Incoming>,
  signal: AbortSignal | undefined,
  /** Waits for work that this call's time limit and signal do not end. */
  join: (work: Promise<unknown>) => Promise<unknown>,
): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    const { value } = step;
    let result: unknown;
    try {
      if (typeof value === "number") await pause(value, signal);
      else if (value instanceof Promise) result = await value;
      else result = await ("shared" in value ? join(value.shared) : wire(value));
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(result);
  }
  return step.value;
}

/** An abort ends the pause early, and the wire then reports it. */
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
