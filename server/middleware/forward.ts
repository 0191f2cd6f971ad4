import { after } from "../../internal/limits.ts";
import { isolatesConnections, sendOnce } from "../../internal/quirks/send_once.ts";
import { sizedBlob } from "../../internal/quirks/sized_blob.ts";
import { CHANNEL_HEADER } from "../../internal/wire/exchange.ts";
import type { Bytes } from "../../veil/bytes.ts";
import { assertOptions, assertType } from "../../veil/options.ts";
import { HttpError } from "../http_error.ts";
import { copyOf } from "../replies/copy.ts";
import { ownContext, type RequestContext } from "../request/request_context.ts";
import { declaredLength } from "../request/source.ts";
import type { Middleware } from "./middleware.ts";

/** Options of {@linkcode forward}. */
export interface ForwardOptions {
  /** Sends each request, as `sealedFetch` can. By default the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Response | Promise<Response>;
}

const CALLER_HEADER = "veil-caller";
/** RFC 9110, section 7.6.1. */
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

/**
 * Middleware that hands every request on to another service, and streams both ways. Behind the
 * channel, the header `Veil-Caller` tells the service who called, percent-encoded.
 */
export function forward(service: string | URL, options: ForwardOptions = {}): Middleware {
  const url = URL.parse(service);
  if (
    !url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search ||
    url.hash
  ) {
    throw new TypeError(
      "Cannot forward: expected a URL of http or https, with no credentials and no query",
    );
  }
  assertOptions(options, "fetch");
  assertType(options.fetch, "function", "fetch");
  const base = url.origin + url.pathname.replace(/\/+$/, "");
  const canIsolate = isolatesConnections();

  return async (given) => {
    const context = ownContext(given, "forward");
    const { request, inbound, sentPath } = context;
    if (/^(?:CONNECT|TRAC[EK])$/i.test(request.method)) {
      throw new HttpError(501, "This method is not forwarded");
    }
    inbound.checkLength();
    // The path is normal and starts with a slash, so it can leave neither the host nor the base.
    const target = base + (sentPath || "/") + (inbound.query && `?${inbound.query}`);
    const cutter = new AbortController();
    const init = {
      method: request.method,
      headers: headersFor(context),
      redirect: "manual",
      signal: cutter.signal,
    } as const;
    const length = declaredLength(request);
    const body = length === 0 ? null : request.body as ReadableStream<Bytes> | null;
    const { fetch: send = fetch } = options;
    const stopWatching = whenLeft(request, () => cutter.abort());
    try {
      const sized = body && length !== undefined ? sizedBlob(() => body, length) : undefined;
      const reply = body
        ? await send(target, { ...init, body: sized ?? body, duplex: "half" } as RequestInit)
        : await sendOnce(send, target, init, canIsolate);
      const copy = copyOf(reply);
      dropHopByHop(copy.headers);
      return copy;
    } catch (error) {
      // The request's own body may be what failed, by a limit or a cut.
      for (let cause = error; cause instanceof Error; cause = cause.cause) {
        if (cause instanceof HttpError) throw cause;
      }
      // The runtime's message has the URL, whose query may have travelled sealed.
      const reason = String(Object(Object(error).cause).message ?? Object(error).message).replace(
        /\?\S*/g,
        "",
      );
      if (!cutter.signal.aborted) {
        context.policy.onError(new Error(`Cannot reach ${base}: ${reason}`), context);
      }
      throw new HttpError(502, "The service cannot be reached");
    } finally {
      stopWatching();
    }
  };
}

/** Only its signal shows that a caller has left. Deno warns at a use of that, so a quick reply makes none. */
function whenLeft(request: Request, callback: () => void): () => void {
  let stop = after(250, () => {
    const { signal } = request;
    if (signal.aborted) return callback();
    signal.addEventListener("abort", callback);
    stop = () => signal.removeEventListener("abort", callback);
  });
  return () => stop();
}

function headersFor({ request, provided, remoteAddr }: RequestContext): Headers {
  const headers = new Headers(request.headers);
  dropHopByHop(headers);
  // Python's and PHP's servers take an underscore for a dash.
  for (const name of [CALLER_HEADER, "veil_caller", CHANNEL_HEADER, "host", "expect"]) {
    headers.delete(name);
  }
  const { caller } = Object(provided);
  if (typeof caller === "string") headers.set(CALLER_HEADER, encodeURIComponent(caller));
  if (remoteAddr) headers.append("x-forwarded-for", remoteAddr.hostname);
  // `fetch` would only undo a compression again.
  headers.set("accept-encoding", "identity");
  return headers;
}

function dropHopByHop(headers: Headers): void {
  const named = headers.get("connection")?.toLowerCase().match(/[\w!#$%&'*+.^`|~-]+/g) ?? [];
  for (const name of [...named, ...HOP_BY_HOP]) headers.delete(name);
}
