// The names in HTTP that our servers and clients agree on; see docs/format.md.

/** On a request: says that it is bound, and when it was sent. */
export const BOUND_HEADER = "veil-bound";
/** On a reply with no sealed body: a token that proves who wrote it. */
export const PROOF_HEADER = "veil-proof";
/** On the 403 for an authentic request that is stale or a copy: a token that says which. */
export const REFUSAL_HEADER = "veil-refusal";
/** On a request and on its reply: the head of a message in the channel. */
export const CHANNEL_HEADER = "veil-channel";
/** On the reply to a hello: the welcome. On a 403: one of the two hints below, which anyone can forge. */
export const SESSION_HEADER = "veil-session";
export const UNKNOWN_SESSION = "unknown-session";
export const UNKNOWN_KEY = "unknown-key";
export const SEALED_TYPE = "application/octet-stream";

/** Takes a URL's `pathname`. Escapes are compared in upper case (RFC 3986, section 6.2.2.1). */
export function canonicalPath(pathname: string): string {
  if (!pathname.includes("%")) return pathname;
  return pathname.replace(/%[0-9a-f]{2}/gi, (escape) => escape.toUpperCase());
}
