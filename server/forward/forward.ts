// A gateway in the sense of RFC 9110, section 7. docs/forwarding.md says what it changes.

import { wantsWebSocket } from "../../internal/http/socket.ts";
import { after, checkCount, checkDuration } from "../../internal/limits.ts";
import { assertOptions, assertType } from "../../internal/options.ts";
import { isDeno } from "../../internal/runtime/detect.ts";
import { type Pull, startingWith, through } from "../../internal/streams/pull.ts";
import { HttpError } from "../http_error.ts";
import type { Middleware } from "../middleware/middleware.ts";
import { markWhole } from "../replies/whole.ts";
import { BodyReader, isSmall } from "../request/body.ts";
import { refuseCompressed } from "../request/inflated.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import { ownContext, type RequestContext } from "../request/request_context.ts";
import { declaredLength, mayHaveBody, type Source } from "../request/source.ts";
import { replyHeaders, requestHeaders } from "./headers.ts";
import { nodeTransport } from "./node_transport.ts";
import { ServiceTimer } from "./service_timer.ts";
import { type Dial, dialPlain, forwardSocket } from "./socket.ts";
import { fetchTransport, type ServiceRequest, type Transport } from "./transport.ts";

/** Options of {@linkcode forward}. */
export interface ForwardOptions {
  /** Sends each request, as `sealedFetch` can. By default requests go straight to the service. */
  fetch?: (url: string, init: RequestInit) => Response | Promise<Response>;
  /**
   * How long, in ms, the service may keep a request waiting. Past it the answer is 504, or a reply
   * that has begun is cut.
   * @default {Infinity}
   */
  timeout?: number;
  /**
   * The largest message of a WebSocket, in bytes, in either direction.
   * @default {16777216}
   */
  messageLimit?: number;
}

interface Service {
  origin: URL;
  /** The path that every request is put below, with no slash at its end. */
  base: string;
  transport: Transport;
  timeout: number;
  messageLimit: number;
}

/** A `..` segment in any spelling that some server decodes, such as `..%2F`, `..%5C` or `..;`. */
const HIDDEN_CLIMB =
  /(?:\/|%(?:25)*(?:2F|5C))(?:\.|%(?:25)*2E){2}(?:$|[/;]|%(?:25)*(?:2F|5C|3B|3F|23|20|0.))/i;

/**
 * Middleware that hands every request on to another service, and streams both ways. Behind the
 * channel, the header `Veil-Caller` tells the service who called, percent-encoded.
 *
 * @example
 * ```ts
 * import { forward, Server } from "@toolkit-zero/core/server";
 *
 * const server = new Server().use(forward("http://127.0.0.1:3000", { timeout: 30_000 }));
 * ```
 *
 * @throws {TypeError} If `service` is not a URL of http or https, or has credentials or a query.
 */
export function forward(service: string | URL, options: ForwardOptions = {}): Middleware {
  // A socket does not go through `fetch`. Past one that seals, it would travel in the clear.
  return forwarding(service, options, options?.fetch ? undefined : dialPlain);
}

/** The same, with the way in which sockets reach the service. With none, an upgrade is ignored. */
export function forwarding(
  service: string | URL,
  options: ForwardOptions,
  dial: Dial | undefined,
): Middleware {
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
  const settings: Service = {
    origin: new URL(url.origin),
    base: url.pathname.replace(/\/+$/, ""),
    transport: (options.fetch ? undefined : nodeTransport(url)) ??
      fetchTransport(url, options.fetch),
    timeout: checkDuration(options.timeout ?? Infinity, "timeout"),
    messageLimit: checkCount(options.messageLimit ?? 16 * 1024 * 1024, "messageLimit"),
  };
  return async (given) => {
    const context = ownContext(given, "forward");
    const { method, headers } = context.limited.source;
    // The caller asks this hop to answer for itself (RFC 9110, section 7.6.2).
    if (method === "OPTIONS" && headers.get("max-forwards") === "0") {
      return markWhole(new Response(null, { status: 204 }));
    }
    const request = await requestFor(settings, context);
    if (dial && method === "GET" && wantsWebSocket(headers) && isDeno()) {
      return await forwardSocket(dial, settings, request, context);
    }
    return await exchange(settings, request, context);
  };
}

async function requestFor({ base }: Service, context: RequestContext): Promise<ServiceRequest> {
  const { limited, sentPath, route } = context;
  const { method } = limited.source;
  if (/^(?:CONNECT|TRAC[EK])$/i.test(method)) {
    throw new HttpError(501, "This method is not forwarded");
  }
  if ((base !== "" || route !== undefined) && HIDDEN_CLIMB.test(sentPath)) {
    throw new HttpError(400, 'The path has an encoded ".." segment, so it is not forwarded');
  }
  limited.checkLength();
  refuseCompressed(context);
  const query = limited.query.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent);
  return {
    method,
    target: base + (sentPath || "/") + (query && `?${query}`),
    headers: requestHeaders(context),
    length: declaredLength(limited.source),
    body: await bodyOf(limited),
  };
}

async function bodyOf(limited: LimitedRequest): Promise<ServiceRequest["body"]> {
  const { source } = limited;
  const length = declaredLength(source);
  const isChunked = source.headers.get("transfer-encoding") !== null;
  if (!mayHaveBody(source.method)) {
    // No runtime gives such a body to a handler, and without it the request means something else.
    if (!length && !isChunked) return undefined;
    throw new HttpError(400, `The body of a ${source.method} request cannot be forwarded`);
  }
  if (length === 0) return undefined;
  if (isSmall(length) || source.bodyUsed) return await limited.read();
  const reader = new BodyReader(source, limited);
  const next: Pull = () => reader.next();
  if (length !== undefined || isChunked) return { next, cancel: () => void reader.stop() };
  // The headers do not say whether there is a body, so the first read must.
  let first = await next();
  while (first?.length === 0) first = await next();
  return first && { next: startingWith([first], next), cancel: () => void reader.stop() };
}

async function exchange(
  { origin, base, transport, timeout }: Service,
  request: ServiceRequest,
  context: RequestContext,
): Promise<Response> {
  const timer = new ServiceTimer(timeout, () => sent.cut());
  if (request.body && "next" in request.body) request.body.next = timer.pausing(request.body.next);
  const sent = transport(request);
  let hasLeft = false;
  const stopWatching = whenLeft(context.limited.source, () => {
    hasLeft = true;
    sent.cut();
  });
  const report = (reason: string): void =>
    context.policy.onError(new Error(`Cannot reach ${origin.origin}${base}: ${reason}`), context);
  try {
    const { status, headers, body } = await timer.limit(sent.reply);
    const init = {
      status,
      headers: replyHeaders(headers, origin, base, context.policy.publicPrefix),
    };
    if (!(body instanceof ReadableStream)) {
      return markWhole(new Response(body, init), body ?? undefined);
    }
    const timed = timeout === Infinity ? body : through(body, (next) => () => timer.limit(next()));
    return new Response(timed, init);
  } catch (error) {
    sent.cut();
    context.didNotBegin = sent.neverLeft(error);
    if (timer.hasRunOut) {
      report(`it took over ${timeout} ms`);
      throw new HttpError(504, "The service did not answer in time");
    }
    // The request's own body may be what failed, by a limit or a cut.
    let root = error;
    while (!(root instanceof HttpError) && root instanceof Error && root.cause instanceof Error) {
      root = root.cause;
    }
    if (root instanceof HttpError) throw root;
    // The runtime's message may have the URL, whose query may have travelled sealed.
    const reason = root instanceof Error ? root.message || root.name : "the request failed";
    if (!hasLeft) report(reason.replace(/\?\S*/g, ""));
    throw new HttpError(502, "The service cannot be reached");
  } finally {
    stopWatching();
  }
}

/** Only a request's signal shows that its caller has left. Deno warns at a use of it, so a quick reply makes none. */
function whenLeft(request: Source, callback: () => void): () => void {
  let stop = after(250, () => {
    const { signal } = request;
    if (signal.aborted) return callback();
    signal.addEventListener("abort", callback);
    stop = () => signal.removeEventListener("abort", callback);
  });
  return () => stop();
}
