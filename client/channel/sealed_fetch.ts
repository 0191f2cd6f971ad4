import { gather, statedLength } from "../../internal/streams.ts";
import { CHANNEL_HEADER, PROOF_HEADER } from "../../internal/wire/exchange.ts";
import type { SerializationKey } from "../../veil/key.ts";
import { assertType } from "../../veil/options.ts";
import { ClientError } from "../error.ts";
import type { Message } from "../message.ts";
import { toBodyInit } from "../streaming/body_init.ts";
import { Channel, type ChannelOptions } from "./exchange.ts";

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
  key: SerializationKey,
  options?: SealedFetchOptions,
): (input: string | URL | Request, init?: RequestInit) => Promise<Response> {
  const channel = new Channel(key, options);
  assertType(options?.fetch, "function", "fetch");
  // Taken now, so that the result can itself be made the global `fetch`.
  const send = options?.fetch ?? fetch;
  return async (input, init) => {
    const request = new Request(input, { duplex: "half", ...init } as RequestInit);
    const { method, url, signal, credentials, mode, referrerPolicy, keepalive } = request;
    signal.throwIfAborted();
    const failedTo = (): string => `Cannot ${method} ${url.replace(/[?#].*/s, "")}`;
    const body = await bodyOf(request, init?.body);
    const headers = Object.fromEntries(request.headers);
    const exchange = channel.seal(method, { url, headers, body }, failedTo);
    const { message } = exchange;
    const { client } = Object(init);
    const outer = await send(
      new Request(message.url, {
        method,
        headers: message.headers,
        redirect: "manual",
        ...{ signal, credentials, mode, referrerPolicy, keepalive, client },
        ...await toBodyInit(message.body),
      }),
    );
    const { status } = outer;
    try {
      const opened = exchange.open(status, outer.headers.get(CHANNEL_HEADER));
      if (opened !== undefined) return opened.response(outer, opened.stream(outer.body));
      const reason = exchange.explain(status, outer.headers.get(PROOF_HEADER)) ??
        "the reply is not sealed";
      const message = `${failedTo()}: the server answered ${status}: ${reason}`;
      throw new ClientError("status", message, { status });
    } catch (error) {
      outer.body?.cancel().catch(() => {});
      throw error;
    }
  };
}

/** A body keeps its length wherever that can be learned. */
async function bodyOf(
  request: Request,
  given: BodyInit | null | undefined,
): Promise<Message["body"]> {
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
  return { length, open: () => body };
}
