// The proof that comes with the refusal of an authentic request; see docs/format.md.

import { openBlob, sealBlob } from "../blob.ts";
import { fromBase64Url, NO_BYTES, toBase64Url } from "../../internal/bytes.ts";
import type { Keyring } from "../key.ts";

export interface Refusal {
  reason: "stale" | "replayed";
  /** The server's time, in ms since 1970. */
  now: number;
  /** The replay window in ms. A released server's proof of its time has none. */
  window?: number;
}

const REASONS = [undefined, "stale", "replayed"] as const;

export function sealRefusal(
  { reason, now, window }: Required<Refusal>,
  key: Uint8Array,
  context: Uint8Array,
): string {
  const view = new DataView(new ArrayBuffer(17));
  view.setUint8(0, REASONS.indexOf(reason));
  view.setBigUint64(1, BigInt(Math.floor(now)));
  view.setBigUint64(9, BigInt(window));
  return toBase64Url(sealBlob(new Uint8Array(view.buffer), key, context));
}

/** Gives `undefined` unless the token is the server's answer to this very request. */
export function openRefusal(
  token: string | null | undefined,
  keys: Keyring,
  context: Uint8Array,
): Refusal | undefined {
  try {
    const view = new DataView(
      openBlob(fromBase64Url(token ?? "") ?? NO_BYTES, keys, context).plaintext.buffer,
    );
    const reason = REASONS[view.getUint8(0)];
    return reason &&
      { reason, now: Number(view.getBigUint64(1)), window: Number(view.getBigUint64(9)) };
  } catch {
    return undefined;
  }
}
