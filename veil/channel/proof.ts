// The proof that comes with the refusal of an authentic request; see "Refusals" in docs/format.md.

import { concat, fromBase64Url, readUint64, toBase64Url, uint64 } from "../../internal/bytes.ts";
import { sealBlob, tryOpenBlob } from "../blob.ts";
import { NONCE_LENGTH } from "../cipher.ts";
import type { Random } from "./keys.ts";

export interface Proof {
  reason: "stale" | "replayed";
  /** The server's time, in ms since 1970. */
  now: number;
  /** The replay window in ms. A proof of only the server's time has none. */
  window?: number;
}

const REASONS = [undefined, "stale", "replayed"] as const;
const PROOF_LENGTH = 17;

export function sealProof(
  { reason, now, window }: Required<Proof>,
  key: Uint8Array,
  context: Uint8Array,
  random: Random,
): string {
  const plaintext = concat([[REASONS.indexOf(reason)], uint64(now), uint64(window)]);
  return toBase64Url(sealBlob(plaintext, key, context, random(NONCE_LENGTH)));
}

/** Gives `undefined` unless the token is the server's answer to this very request. */
export function openProof(
  token: string,
  keys: readonly Uint8Array[],
  context: Uint8Array,
): Proof | undefined {
  const bytes = tryOpenBlob(fromBase64Url(token), keys, context);
  if (bytes === undefined || bytes.length < PROOF_LENGTH) return undefined;
  const reason = REASONS[bytes[0]!];
  return reason && { reason, now: readUint64(bytes, 1), window: readUint64(bytes, 9) };
}
