// What the client and the server must agree on to bind sealed messages; see docs/format.md.

import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { toBase64Url } from "../internal/bytes.ts";
import { toUtf8 } from "../internal/text.ts";
import { nonceOf } from "./blob.ts";

/** The query parameter that carries a sealed query. */
export const QUERY_PARAMETER = "data";

/** What a bound request is tied to. */
export interface BoundLine {
  method: string;
  /** As `canonicalPath` gives it. */
  path: string;
  /** As sent, without the `?`. */
  query: string;
  /** The value of the header `veil-bound`. */
  marker: string;
}

export function formatMarker(sentAt: number): string {
  return `v1.${sentAt}`;
}

/** The time of sending in a marker, or `undefined` if it is malformed. */
export function parseMarker(marker: string): number | undefined {
  return /^v1\.\d{1,15}$/.test(marker) ? Number(marker.slice(3)) : undefined;
}

// The three functions below give associated data. Its fields are joined by line feeds, which none of
// them can contain.

export function requestBodyData({ method, path, query, marker }: BoundLine): Uint8Array {
  return toUtf8(`veil request body\n${marker}\n${method}\n${path}\n${query}`);
}

/** Here `line.query` is without the sealed parameter. A body that is not sealed is covered too. */
export function requestQueryData(line: BoundLine, plainBody: Uint8Array | undefined): Uint8Array {
  const { method, path, query, marker } = line;
  const digest = plainBody === undefined ? "" : toBase64Url(sha256(plainBody));
  return toUtf8(`veil request query\n${marker}\n${method}\n${path}\n${query}\n${digest}`);
}

/** `part` says where in the reply the blob travels. */
export function replyData(
  part: "body" | "proof" | "problem" | "refusal",
  requestId: string,
  status: number,
): Uint8Array {
  return toUtf8(`veil reply ${part}\n${requestId}\n${status}`);
}

/** Names a request by the nonce of its sealed body or, if it has none, of its sealed query. */
export function requestIdOf(blob: Uint8Array): string {
  return bytesToHex(nonceOf(blob));
}
