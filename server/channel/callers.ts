// How the channel finds out who sent a request. Shared keys and sessions each do that in their own way.

import type { Envelope, ServerExchange } from "../../veil/channel/exchange.ts";
import type { ReplayOptions } from "../stores/replay.ts";
import type { SealedPolicy } from "./policy.ts";
import type { Refusals } from "./refusals.ts";

/** What `publicKeyServer` gives, to stand in place of a shared key. */
export interface PublicKeyServer<Caller = string | undefined> {
  /** For `sealedChannel` only. */
  readonly "~sessions": { caller?: Caller };
}

export interface Callers {
  /** The mode of the requests that it takes. */
  mode: number;
  /** Whether other processes take the same tickets. */
  isShared?: boolean;
  /** Gives the reply if the header is a hello. */
  answerHello?(
    header: string,
    refusals: Refusals,
    policy: SealedPolicy,
  ): Promise<Response> | undefined;
  /** Throws a 403 unless the header was sealed by a caller who is let in. */
  identify(envelope: Envelope, refusals: Refusals, policy: SealedPolicy): Promise<Identified>;
}

export interface Identified {
  exchange: ServerExchange;
  /** For `provided.caller`. */
  caller: string | undefined;
  /** Whose share of the server's room the request takes: the caller's, or a visitor's session's. */
  owner: string | undefined;
  /** Which key opened it: its place in the array, or the fingerprint of the server's own. */
  openedWith: number | string;
  /** Present if the caller can be revoked. It throws the refusal once that has happened. */
  confirm?(): Promise<void>;
  /** Present if the caller may make only so many claims in the replay store. */
  ration?(replay: Required<ReplayOptions>): Required<ReplayOptions>;
}
