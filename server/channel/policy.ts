import type { Context } from "../context.ts";
import type { ReplayOptions } from "../stores/replay.ts";
import type { Stores } from "../stores/stores.ts";

/**
 * Why a sealed request was refused. Each is a 403 but the last.
 *
 * - `"missing"`: it has no sealed body, no single `data` parameter, or is not in the channel.
 * - `"unknown-caller"`: the channel's lookup has no key for its caller, or it names none.
 * - `"cipher"`: another key, altered bytes, or bound to another method, path or query.
 * - `"unbound"`: the route is strict and the request is not bound.
 * - `"expired"`: it was sealed with an `expiresIn` that has passed.
 * - `"stale"`: its time of sending is outside the replay window.
 * - `"replayed"`: it was accepted before.
 * - `"malformed"`: it is authentic, but holds no well-formed value. This is a 400.
 */
export type RefusalReason =
  | "missing"
  | "unknown-caller"
  | "cipher"
  | "unbound"
  | "expired"
  | "stale"
  | "replayed"
  | "malformed";

/** The caller of a refused request. */
export interface RefusedCaller {
  /** Its name, or the fingerprint of a key that has none. */
  name: string;
  /** Whether that was proven. If not, anyone could have claimed it, and it may be any text. */
  authentic: boolean;
}

/** How one server treats sealed requests. Its hooks never throw. */
export interface SealedPolicy {
  publicPrefix: string;
  /** Present if sealed values are checked for replay too. */
  replay: Required<ReplayOptions> | undefined;
  /** Absent if each channel is to have a store of its own. */
  channelReplay: Required<ReplayOptions> | undefined;
  stores: Pick<Stores, "replay" | "idempotency"> | undefined;
  /** Counts the server's requests, less those of handshakes. Handshakes rest while this grows. */
  load: { requests: number };
  onRefused(
    reason: RefusalReason,
    context: Context,
    detail: string,
    caller: RefusedCaller | undefined,
  ): void;
  onError(error: unknown, context: Context): void;
}
