import { gather, statedLength, streamOf } from "../internal/streams/pull.ts";
import { isIdempotent, KEY_HEADER } from "../internal/http/idempotency.ts";
import type { Bytes } from "../internal/bytes.ts";
import type { SerializationKey } from "../veil/key.ts";
import { assertType } from "../internal/options.ts";
import { recordOf } from "./call/call.ts";
import { answered } from "./call/decode.ts";
import { responseOf } from "./call/response.ts";
import { ClientError, CopyError, errorOf } from "./error.ts";
import { channel, type ChannelOptions, type PublicKeyClient } from "./layers/channel.ts";
import { compress } from "./layers/compress.ts";
import {
  discard,
  type Incoming,
  mayRepeat,
  type Next,
  type Outgoing,
  toWire,
} from "./layers/layer.ts";
import { drive } from "./transport/drive.ts";
import { type Fetch, launch } from "./transport/launch.ts";
import { ServerTime } from "./transport/server_time.ts";

/** Options of {@linkcode sealedFetch}. */
export interface SealedFetchOptions extends ChannelOptions {
  /** Sends the sealed request. By default the global `fetch`. */
  fetch?: (request: Request) => Response | Promise<Response>;
  /** Compresses each request's body, as a call's `.compress()` does. Replies need no setting. */
  compress?: boolean;
}

/**
 * Makes a `fetch` that goes through the sealed channel, for bare use or for ky, Hono's client or
 * openapi-fetch. It rejects with a `ClientError` on any reply that is not authentic, and follows
 * no redirect.
 *
 * @example
 * ```ts ignore
 * import { sealedFetch } from "@toolkit-zero/core/client";
 *
 * const fetch = sealedFetch(key, { caller: "pump-7" });
 * const response = await fetch("https://example.com/readings?since=5");
 * ```
 *
 * @throws {TypeError} If the key or an option cannot be used.
 * @throws {RangeError} If the caller's name is not 1 to 255 bytes of UTF-8.
 */
export function sealedFetch(
  key: SerializationKey | PublicKeyClient,
  options?: SealedFetchOptions,
): (input: string | URL | Request, init?: RequestInit) => Promise<Response> {
  const layer = channel(key, options);
  const seal: Next = (request) => layer(request, toWire);
  const steps: Next = options?.compress ? (request) => compress(true)(request, seal) : seal;
  assertType(options?.fetch, "function", "fetch");
  // Taken now, so that the result can itself be made the global `fetch`.
  const underlying = options?.fetch ?? fetch;
  const send: Fetch = (url, init) => underlying(new Request(url, init));
  const times = new Map<string, ServerTime>();
  return async (input, init) => {
    // Firefox's `Request` would turn a stream into the text "[object ReadableStream]".
    const stream = init?.body instanceof ReadableStream ? init.body : undefined;
    // A service worker gets requests in the mode no-cors, under which the sealed header is dropped.
    const isOpaque = (init?.mode ?? (input as Request).mode) === "no-cors";
    const rest = {
      duplex: "half",
      ...init,
      ...isOpaque && { mode: "cors" as const },
      ...stream && { body: new Uint8Array() },
    };
    const given = new Request(input, rest);
    const { method, url, signal, credentials, mode, referrerPolicy, keepalive } = given;
    signal.throwIfAborted();
    const { origin } = new URL(url);
    const serverTime = times.get(origin) ?? new ServerTime();
    times.set(origin, serverTime);
    const request: Outgoing = {
      method,
      url,
      headers: recordOf(given.headers),
      body: await bodyOf(given, init?.body),
      redirect: "manual",
      wants: "response",
      replyLimit: Infinity,
      isIdempotent: isIdempotent(method) || given.headers.has(KEY_HEADER),
      serverTime,
      failedTo: `Cannot ${method} ${url.replace(/[?#].*/s, "")}`,
    };
    const kept = {
      signal,
      credentials,
      mode,
      referrerPolicy,
      keepalive,
      client: init && "client" in init ? init.client : undefined,
    };
    async function wire(sealed: Outgoing): Promise<Incoming> {
      const outer = await launch(sealed, kept, send);
      return { status: outer.status, headers: outer.headers, body: streamOf(outer), outer };
    }
    const attempt = (): Promise<Incoming> =>
      drive(steps(request), wire, signal, (work) => unlessAborted(work, signal));
    const reply = await attempt().catch((error) => {
      // When a reused connection closes, `fetch` sends such a request again. A plain one would then
      // have been answered. A sealed one is refused as a copy, so it is sealed afresh.
      if (error instanceof CopyError && isIdempotent(method) && mayRepeat(request)) {
        return attempt();
      }
      throw error;
    }).catch(asFetchWould);
    if (reply.isAuthentic) return await responseOf(reply);
    discard(reply);
    const { status, explanation = "the reply is not sealed" } = reply;
    throw errorOf(request, "status", `${answered(status)}: ${explanation}`, { status });
  };
}

function unlessAborted(work: Promise<unknown>, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Libraries such as ky retry a broken connection only if its error has this name and message. */
function asFetchWould(cause: unknown): never {
  if (!(cause instanceof ClientError && cause.kind === "transport")) throw cause;
  throw Object.assign(new ClientError("transport", "fetch failed", { cause }), {
    name: "TypeError",
  });
}

/** A body keeps its length wherever that can be learned. */
async function bodyOf(
  request: Request,
  given: BodyInit | null | undefined,
): Promise<Outgoing["body"]> {
  const isInMemory = given != null && !(given instanceof Blob || given instanceof FormData) &&
    !(given instanceof ReadableStream) && !(Symbol.asyncIterator in Object(given));
  const stream = given instanceof ReadableStream ? given as ReadableStream<Bytes> : request.body;
  // Firefox's requests have no `body`.
  if (isInMemory || stream === undefined) return new Uint8Array(await request.arrayBuffer());
  if (stream === null) return undefined;
  // This throws for a stream that was read before, as `fetch` does.
  if (stream === given) new Response(stream);
  const body = await gather(stream);
  if (body instanceof Uint8Array) return body;
  const length = given instanceof Blob
    ? given.size
    : statedLength(request.headers.get("content-length"));
  return { length, open: () => body, isOneShot: true };
}
