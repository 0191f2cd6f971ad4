// The CORS protocol of the Fetch standard, section 3.3.

import { COMPRESSED_HEADER } from "../../internal/http/compression.ts";
import {
  BOUND_HEADER,
  CHANNEL_HEADER,
  PROOF_HEADER,
  REFUSAL_HEADER,
  SESSION_HEADER,
} from "../../internal/http/headers.ts";
import { KEY_HEADER, REPLAYED_HEADER } from "../../internal/http/idempotency.ts";
import { wantsWebSocket } from "../../internal/http/socket.ts";
import { checkCount } from "../../internal/limits.ts";
import { assertOptions, assertType } from "../../internal/options.ts";
import { type Middleware, PASSES_ON } from "./middleware.ts";

const CORS = Symbol("cors");

/** What the channel, an idempotent or compressed call, and a resumed feed or download send. */
const ALLOWED_IF_ASKED = [
  CHANNEL_HEADER,
  "last-event-id",
  KEY_HEADER,
  "range",
  "if-range",
  "content-encoding",
  COMPRESSED_HEADER,
];

/** What the client reads to open, repeat or resume a call. */
const EXPOSED_IF_SENT = [
  CHANNEL_HEADER,
  REFUSAL_HEADER,
  SESSION_HEADER,
  REPLAYED_HEADER,
  "content-range",
  "etag",
  "accept-encoding",
];

/** Options of {@linkcode cors}. */
export interface CorsOptions {
  /** Who may call: `"*"`, origins such as `"https://app.example"`, or a test of the origin. */
  origin: string | readonly string[] | ((origin: string) => boolean);
  /** The methods that may be used. By default, whichever is asked for. */
  methods?: readonly string[];
  /** The request headers that may be sent. By default, whichever are asked for. */
  headers?: readonly string[];
  /** Reply headers that a page may read, besides the safelisted ones. */
  exposeHeaders?: readonly string[];
  /**
   * Whether cookies may be sent. It cannot be combined with the origin `"*"`.
   * @default {false}
   */
  credentials?: boolean;
  /** How long, in seconds, a browser may reuse a preflight. By default the browser decides. */
  maxAge?: number;
}

/**
 * Middleware that lets pages on other origins call the server, sealed routes included.
 * Give it to `server.use` first, so that it sees preflights and every error.
 *
 * @example
 * ```ts
 * import { cors, Server } from "@toolkit-zero/core/server";
 *
 * const server = new Server().use(cors({ origin: "https://app.example" }));
 * ```
 *
 * @throws {TypeError} If an origin is malformed, or `credentials` is combined with the origin
 * `"*"`.
 */
export function cors(options: CorsOptions): Middleware {
  assertOptions(options, "origin");
  assertType(options.credentials, "boolean", "credentials");
  const { credentials = false, methods, maxAge } = options;
  const isPublic = options.origin === "*";
  if (isPublic && credentials) {
    throw new TypeError('Cannot set up CORS: credentials cannot be allowed for the origin "*"');
  }
  if (maxAge !== undefined) checkCount(maxAge, "maxAge");
  const allows = isPublic ? () => true : originTest(options.origin);
  const allowedHeaders = options.headers && [...options.headers, "content-type", BOUND_HEADER];
  const exposed = [...options.exposeHeaders ?? [], PROOF_HEADER, "retry-after"].join(", ");

  /** Adds what every reply needs, and says whether the origin is allowed. */
  function admit(headers: Headers, origin: string | null): boolean {
    // A cache must not give one origin's answer, or an answer to none, to another.
    if (!isPublic) headers.append("vary", "Origin");
    if (!isPublic && (origin === null || allows(origin) !== true)) return false;
    headers.set("access-control-allow-origin", isPublic ? "*" : origin!);
    if (credentials) headers.set("access-control-allow-credentials", "true");
    return true;
  }

  const middleware: Middleware = async (context, next) => {
    const { request } = context;
    const origin = request.headers.get("origin");
    // A browser applies no CORS to a WebSocket, so the server must.
    if (origin !== null && wantsWebSocket(request.headers) && allows(origin) === true) {
      Object.assign(context, { originMay: credentials ? "send cookies" : "call" });
    }
    const method = request.headers.get("access-control-request-method");
    if (request.method !== "OPTIONS" || origin === null || method === null) {
      const response = await next();
      if (admit(response.headers, origin)) {
        const own = EXPOSED_IF_SENT.filter((name) => response.headers.has(name));
        response.headers.append("access-control-expose-headers", [exposed, ...own].join(", "));
      }
      return response;
    }
    const headers = new Headers({
      vary: "Access-Control-Request-Method, Access-Control-Request-Headers",
    });
    if (admit(headers, origin)) {
      const asked = request.headers.get("access-control-request-headers");
      const names = allowedHeaders?.concat(ALLOWED_IF_ASKED.filter((name) =>
        asked?.toLowerCase().includes(name)
      ))
        .join(", ") ?? asked;
      headers.set("access-control-allow-methods", methods?.join(", ").toUpperCase() ?? method);
      if (names) {
        headers.set("access-control-allow-headers", names);
      }
      if (maxAge !== undefined) {
        headers.set("access-control-max-age", String(maxAge));
      }
    }
    return new Response(null, { status: 204, headers });
  };
  return Object.assign(middleware, { [CORS]: true, [PASSES_ON]: true });
}

export function isCors(middleware: object): boolean {
  return CORS in middleware;
}

function originTest(allowed: CorsOptions["origin"]): (origin: string) => boolean {
  if (typeof allowed === "function") return allowed;
  const origins = new Set([allowed].flat());
  for (const origin of origins) {
    const url = URL.parse(origin);
    if (url === null || `${url.protocol}//${url.host}` !== origin || origin.includes("*")) {
      throw new TypeError(
        `Cannot set up CORS: "${origin}" is not an origin such as "https://app.example"`,
      );
    }
  }
  return (origin) => origins.has(origin);
}
