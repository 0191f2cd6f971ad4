import type { Context } from "../context.ts";
import type { ReplayOptions } from "./replay.ts";

/**
 * Why a sealed request got a 403.
 *
 * - `"missing"`: it has no sealed body, or no single `data` parameter.
 * - `"cipher"`: another key, altered bytes, or bound to another method, path or query.
 * - `"unbound"`: the route is strict and the request is not bound.
 * - `"expired"`: it was sealed with an `expiresIn` that has passed.
 * - `"stale"`: its time of sending is outside the replay window.
 * - `"replayed"`: it was accepted before.
 */
export type RefusalReason = "missing" | "cipher" | "unbound" | "expired" | "stale" | "replayed";

/** How one server treats sealed requests. Its hooks never throw. */
export interface SealedPolicy {
  publicPrefix: string;
  replay: Required<ReplayOptions> | undefined;
  onRefused(reason: RefusalReason, context: Context): void;
  onError(error: unknown, context: Context): void;
}
