// How a forwarded request travels to the service, and the way that uses a `fetch`.

import type { Bytes } from "../../internal/bytes.ts";
import { isIdempotent } from "../../internal/http/idempotency.ts";
import { isolatesConnections, sendOnce } from "../../internal/runtime/send_once.ts";
import { sizedBlob } from "../../internal/runtime/sized_blob.ts";
import { pulled, type Reading } from "../../internal/streams/pull.ts";
import { trueHeaders } from "../replies/copy.ts";

export interface ServiceRequest {
  method: string;
  /** The path and the query. */
  target: string;
  /** Names are in lower case. The transport adds `Host` and the body's framing. */
  headers: Map<string, string>;
  /** The body's length, if the caller stated one. */
  length: number | undefined;
  body: Bytes | Reading | undefined;
}

export interface ServiceReply {
  status: number;
  /** Names are in lower case. */
  headers: [string, string][];
  body: Bytes | ReadableStream<Bytes> | null;
}

export type Transport = (request: ServiceRequest) => {
  reply: Promise<ServiceReply>;
  /** Gives the request up. */
  cut(): void;
  /** After this failure: whether it is certain that the service got nothing of the request. */
  neverLeft(error: unknown): boolean;
};

/** The words of Deno, Node and Bun for a connection that was never made. */
const NO_CONNECTION = /tcp connect error|dns error|ECONNREFUSED|ENOTFOUND|Unable to connect/;

export function fetchTransport(
  { origin }: URL,
  given?: (url: string, init: RequestInit) => Response | Promise<Response>,
): Transport {
  const canIsolate = isolatesConnections();

  async function send(request: ServiceRequest, signal: AbortSignal): Promise<Response> {
    const { method, target, length, body } = request;
    const headers = new Headers([...request.headers]);
    // `fetch` would add `no-cache` to a conditional request, and Express then never answers 304.
    const isConditional = headers.has("if-none-match") || headers.has("if-modified-since");
    if (isConditional && !headers.has("cache-control")) headers.set("cache-control", "max-age=0");
    const init = { method, headers, redirect: "manual", signal } as const;
    if (body === undefined || body instanceof Uint8Array) {
      return await sendOnce(given ?? fetch, origin + target, { ...init, body }, canIsolate);
    }
    const stream = pulled(body.next, body.cancel);
    if (length !== undefined) headers.set("content-length", String(length));
    const sized = length === undefined ? undefined : sizedBlob(() => stream, length);
    const streaming = { ...init, body: sized ?? stream, duplex: "half" };
    return await (given ?? fetch)(origin + target, streaming);
  }

  return (request) => {
    const cutter = new AbortController();
    const reply = send(request, cutter.signal).then((reply) => ({
      status: reply.status,
      headers: [...trueHeaders(reply)],
      body: reply.body,
    }));
    // A `fetch` of the user's own may have made an earlier attempt, and Deno's resends a PUT or a DELETE.
    const leavesOnce = (given ?? fetch) === fetch && !isIdempotent(request.method);
    const neverLeft = (error: unknown): boolean =>
      leavesOnce && error instanceof Error &&
      NO_CONNECTION.test(`${error.message} ${error.cause}`.replace(/https?:\S*/g, ""));
    return { reply, cut: () => cutter.abort(), neverLeft };
  };
}
