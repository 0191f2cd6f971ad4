// What the client and the server must agree on to bind sealed messages; see docs/format.md.

import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { nonceOf } from "./blob.ts";
import { type Bytes, toBase64Url } from "../internal/bytes.ts";

/** On a request: says that it is bound, and when it was sent. */
export const BOUND_HEADER = "veil-bound";
/** On a reply with no sealed body: a token that proves who wrote it. */
export const PROOF_HEADER = "veil-proof";
/** On the 403 for an authentic request that is stale or a copy: a token that says which. */
export const REFUSAL_HEADER = "veil-refusal";
/** On a request and on its reply: the head of a message in the channel. */
export const CHANNEL_HEADER = "veil-channel";
/** On the reply to a hello: the welcome. On a 403 it is one of the two hints below. */
export const SESSION_HEADER = "veil-session";
/** Neither is authentic. */
export const SessionHint = {
  UnknownSession: "unknown-session",
  UnknownKey: "unknown-key",
} as const;
/** The query parameter that carries a sealed query. */
export const QUERY_PARAMETER = "data";
export const SEALED_TYPE = "application/octet-stream";

/** What a bound request is tied to. */
export interface RequestLine {
  method: string;
  /** As {@linkcode canonicalPath} gives it. */
  path: string;
  /** As sent, without the `?`. */
  query: string;
  /** The value of {@linkcode BOUND_HEADER}. */
  marker: string;
}

const encoder = new TextEncoder();
const scratch = new Uint8Array(1024);

export function formatMarker(sentAt: number): string {
  return `v1.${sentAt}`;
}

/** The time of sending in a marker, or `undefined` if it is malformed. */
export function parseMarker(marker: string): number | undefined {
  return /^v1\.\d{1,15}$/.test(marker) ? Number(marker.slice(3)) : undefined;
}

/** Takes a URL's `pathname`. Escapes are compared in upper case (RFC 3986, section 6.2.2.1). */
export function canonicalPath(pathname: string): string {
  if (!pathname.includes("%")) return pathname;
  return pathname.replace(/%[0-9a-f]{2}/gi, (escape) => escape.toUpperCase());
}

/** Allocating costs more than the cipher here, so the bytes are valid until the next call only. */
export function lend(text: string): Bytes {
  if (text.length * 3 > scratch.length) return encoder.encode(text);
  return scratch.subarray(0, encoder.encodeInto(text, scratch).written);
}

// The three functions below give associated data, to be used at once. Its fields are joined by
// line feeds, which none of them can contain.

export function requestBodyData({ method, path, query, marker }: RequestLine): Uint8Array {
  return lend(`veil request body\n${marker}\n${method}\n${path}\n${query}`);
}

/** Here `line.query` is without the sealed parameter. A body that is not sealed is covered too. */
export function requestQueryData(line: RequestLine, plainBody: Uint8Array | undefined): Uint8Array {
  const { method, path, query, marker } = line;
  const digest = plainBody === undefined ? "" : toBase64Url(sha256(plainBody));
  return lend(`veil request query\n${marker}\n${method}\n${path}\n${query}\n${digest}`);
}

/** `part` says where in the reply the blob travels. */
export function replyData(
  part: "body" | "proof" | "problem" | "refusal",
  requestId: string,
  status: number,
): Uint8Array {
  return lend(`veil reply ${part}\n${requestId}\n${status}`);
}

/** Names a request by the nonce of its sealed body or, if it has none, of its sealed query. */
export function requestIdOf(blob: Uint8Array): string {
  return bytesToHex(nonceOf(blob));
}
