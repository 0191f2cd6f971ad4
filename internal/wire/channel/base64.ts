// The channel's header is coded twice in each exchange. Where the runtime can, it does so with no new buffer.

import { type Bytes, fromBase64Url, isBase64Url, toBase64Url } from "../../../veil/bytes.ts";
import { allot } from "./slab.ts";

interface Native {
  toBase64?(options: typeof OPTIONS): string;
  setFromBase64?(text: string, options: typeof OPTIONS): unknown;
}

const OPTIONS = { alphabet: "base64url", omitPadding: true } as const;

export function toHeader(bytes: Bytes): string {
  return (bytes as Native).toBase64?.(OPTIONS) ?? toBase64Url(bytes);
}

/** Gives `undefined` for any spelling but the canonical one. */
export function fromHeader(text: string): Bytes | undefined {
  if (!isBase64Url(text)) return undefined;
  const bytes = allot(Math.floor(text.length * 3 / 4));
  return (bytes as Native).setFromBase64?.(text, OPTIONS) ? bytes : fromBase64Url(text);
}
