// Tells the operator when a store cannot keep its promise, since no request would fail for that.

import { isDeno } from "../../internal/runtime/detect.ts";
import type { Context } from "../context.ts";

/** By store: a look at its set-up, which calls `report` at a fault. It decides itself how often to look. */
export const inspections: WeakMap<object, (report: (error: Error) => void) => void> = new WeakMap();

export function warnOfWeakness(
  store: object,
  context: Context & { policy: { onError(error: unknown, context: Context): void } },
): void {
  inspections.get(store)?.((error) => context.policy.onError(error, context));
}

let hasLooked = false;

/** The inspection of a store in memory. */
export function warnIfParallel(): void {
  if (hasLooked || !isDeno()) return;
  hasLooked = true;
  try {
    // Deno has no way to ask. On Linux, a program that may read everything can see its command line.
    if (Deno.permissions.querySync({ name: "read" }).state !== "granted") return;
    const [, command, ...flags] = Deno.readTextFileSync("/proc/self/cmdline").split("\0");
    if (command !== "serve" || !flags.includes("--parallel")) return;
    console.warn(
      "Under deno serve --parallel, each thread has its own stores in memory, so a request can run once in each. Give the Server shared ones with its option stores.",
    );
  } catch {
    // There is no telling.
  }
}
