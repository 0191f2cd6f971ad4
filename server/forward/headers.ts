// What `forward` changes in the headers of a request and of its reply (RFC 9110, section 7.6).

import { CHANNEL_HEADER } from "../../internal/http/headers.ts";
import { isHost, STATED_OUTSIDE } from "../channel/headers.ts";
import { HttpError } from "../http_error.ts";
import type { RequestContext } from "../request/request_context.ts";

const CALLER_HEADER = "veil-caller";

const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-connection",
  "proxy-authenticate",
  "proxy-authorization",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

/** A caller's value for these never reaches the service. Under CGI, `Proxy` would become `HTTP_PROXY`. */
const NOT_PASSED_ON = new Set([
  ...HOP_BY_HOP,
  CALLER_HEADER,
  CHANNEL_HEADER,
  "host",
  "expect",
  "content-length",
  "proxy",
]);

export function requestHeaders(context: RequestContext): Map<string, string> {
  const { source } = context.limited;
  const headers = new Map<string, string>();
  const named = namedIn(source.headers.get("connection"));
  for (const [name, value] of source.headers) {
    // PHP and Python read `veil.caller` or `veil_caller` as `Veil-Caller`.
    const folded = name.replace(/[^a-z\d]/g, "-");
    // A caller can neither add to what a front proxy has stated, nor remove it by `Connection`.
    const isDropped = STATED_OUTSIDE.test(folded) ? folded !== name : named.includes(name);
    if (isDropped || NOT_PASSED_ON.has(folded)) continue;
    if (/[^\t -~\x80-\xff]/.test(value)) {
      throw new HttpError(400, `The header ${name} has a control character`);
    }
    headers.set(name, value);
  }
  const append = (name: string, value: string): unknown =>
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);

  const { caller } = context.provided;
  if (typeof caller === "string") headers.set(CALLER_HEADER, encodeURIComponent(caller));
  const { remoteAddr } = context;
  if (remoteAddr) append("x-forwarded-for", remoteAddr.hostname);
  append("via", "1.1 toolkit-zero");
  // A front proxy knows better what the caller asked for, so its values stay.
  const [scheme, , authority] = source.url.split("/", 3);
  const host = source.headers.get("host") ?? authority ?? "";
  if (!headers.has("x-forwarded-host") && isHost(host)) headers.set("x-forwarded-host", host);
  if (!headers.has("x-forwarded-proto")) {
    headers.set("x-forwarded-proto", scheme === "https:" ? "https" : "http");
  }
  const hops = source.method === "OPTIONS" ? Number(headers.get("max-forwards")) : 0;
  if (hops >= 1) headers.set("max-forwards", String(Math.floor(hops) - 1));
  // The channel, or middleware that reads the reply, would only have to undo a compression.
  headers.set("accept-encoding", "identity");
  return headers;
}

/** Drops what was meant for one hop, and points the service's links to itself at this server. */
export function replyHeaders(
  given: [string, string][],
  service: URL,
  base: string,
  publicPrefix: string,
): [string, string][] {
  const dropped = [...HOP_BY_HOP];
  for (const [name, value] of given) {
    if (name === "connection") dropped.push(...namedIn(value));
    // Where a reply has both framings, the chunks count (RFC 9112, section 6.3).
    if (name === "transfer-encoding") dropped.push("content-length");
  }
  return given.filter(([name]) => !dropped.includes(name)).map(([name, value]) => {
    const isLink = name === "location" || name === "content-location";
    return [name, isLink ? outwardLink(value, service, base, publicPrefix) : value];
  });
}

/** The result has no host, so it is right whichever way the caller came. */
function outwardLink(link: string, service: URL, base: string, publicPrefix: string): string {
  const [, authority, rest = ""] = /^(?:((?:https?:)?\/\/[^/?#]*)|(?=\/))(.*)$/is.exec(link) ?? [];
  const url = authority === undefined ? undefined : URL.parse(authority, service);
  const isOwn = url && url.port === service.port &&
    (url.hostname === service.hostname || [url, service].every((one) => isLoopback(one.hostname)));
  // A link to the same host under another scheme is how a service asks for https.
  const asksForTls = url?.port === "" && url.protocol !== service.protocol;
  if (authority === undefined ? base === "" || rest === "" : !isOwn || asksForTls) return link;
  const isBelow = rest.startsWith(base) && /^(?:$|[/?#])/.test(rest.slice(base.length));
  const path = (isBelow ? publicPrefix + rest.slice(base.length) : rest).replace(/^(?!\/)/, "/");
  // A path that starts with two slashes would name another host.
  return /^\/[/\\\t]/.test(path) ? `/.${path}` : path;
}

function isLoopback(hostname: string): boolean {
  return /(?:^|\.)localhost\.?$|^(?:127\.[\d.]+|0\.0\.0\.0|\[::1?\])$/.test(hostname);
}

function namedIn(connection: string | null): string[] {
  return connection?.toLowerCase().match(/[\w!#$%&'*+.^`|~-]+/g) ?? [];
}
