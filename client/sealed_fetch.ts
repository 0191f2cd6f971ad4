import { gather, statedLength } from "../internal/streams.ts";
import { KEY_HEADER } from "../internal/wire/idempotency.ts";
import type { SerializationKey } from "../veil/key.ts";
import { assertType } from "../veil/options.ts";
import { isIdempotent, recordOf } from "./call/call.ts";
import { responseOf } from "./call/decode.ts";
import { ClientError, errorOf } from "./error.ts";
import { channel, type ChannelOptions, type PublicKeyClient } from "./layers/channel.ts";
import { discard, type Incoming, type Outgoing, toWire } from "./layers/layer.ts";
import { drive } from "./transport/drive.ts";
import { type Fetch, launch } from "./transport/launch.ts";
import { ServerTime } from "./transport/server_time.ts";

/** Options of {@linkcode sealedFetch}. */
export interface SealedFetchOptions extends ChannelOptions {
  /** Sends the sealed request. By default the global `fetch`. */
  fetch?: (request: Request) => Response | Promise<Response>;
}

/**
 * Makes a `fetch` that goes through the sealed channel, for bare use or for ky, Hono's client or
 * openapi-fetch. It rejects with a `ClientError` on any reply that is not authentic, and follows
 * no redirect.
 */
export function sealedFetch(
  key: SerializationKey | PublicKeyClient,
  options?: SealedFetchOptions,
): (input: string | URL | Request, init?: RequestInit) => Promise<Response> {
  const layer = channel(key, options);
  assertType(options?.fetch, "function", "fetch");
  // Taken now, so that the result can itself be made the global `fetch`.
  const underlying = options?.fetch ?? fetch;
  const send: Fetch = (url, init) => underlying(new Request(url, init));
  const times = new Map<string, ServerTime>();
  return async (input, init) => {
    const given = new Request(input, { duplex: "half", ...init } as RequestInit);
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
      client: Object(init).client,
    };
    async function wire(sealed: Outgoing): Promise<Incoming> {
      const outer = await launch(sealed, kept, send);
      return { status: outer.status, headers: outer.headers, body: outer.body, outer };
    }
    const reply = await drive(
      layer(request, toWire),
      wire,
      signal,
      (work) => unlessAborted(work, signal),
    ).catch(asFetchWould);
    if (reply.isAuthentic) return responseOf(reply);
    discard(reply);
    const { status, refusal = "the reply is not sealed" } = reply;
    throw errorOf(request, "status", `the server answered ${status}: ${refusal}`, { status });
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
  // Firefox's requests have no `body`.
  if (isInMemory || request.body === undefined) return new Uint8Array(await request.arrayBuffer());
  if (request.body === null) return undefined;
  const body = await gather(request.body);
  if (body instanceof Uint8Array) return body;
  const length = given instanceof Blob
    ? given.size
    : statedLength(request.headers.get("content-length"));
  return { length, open: () => body, isOneShot: true };
}
