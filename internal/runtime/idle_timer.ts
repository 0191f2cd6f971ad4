import { isDeno } from "./detect.ts";

interface Waiting {
  waitAsync(cell: Int32Array, at: number, value: number, ms: number): { value: unknown };
}

/** Calls back after so many ms, if the process is still alive for other reasons. */
export function whenStillRunning(duration: number, callback: () => void): void {
  if (isDeno()) {
    // Under `sanitizeOps`, Deno fails a user's test for any timer that is left, even an unreferenced one.
    const cell = new Int32Array(new SharedArrayBuffer(4));
    Promise.resolve((Atomics as unknown as Waiting).waitAsync(cell, 0, 0, duration).value).then(
      callback,
    );
  } else (setTimeout(callback, duration) as unknown as { unref?(): void }).unref?.();
}
