// The one shape of a request, the one shape of a reply, and the layers between them.

import { readAll, readingOf } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { Credential } from "../../veil/channel/exchange.ts";
import type { Proof } from "../../veil/channel/proof.ts";
import { isUpload, type Upload } from "../streams/upload.ts";
import type { ServerTime } from "../transport/server_time.ts";

export interface Outgoing {
  method: string;
  url: string;
  /** Names are in lower case. */
  headers: Record<string, string>;
  body: Bytes | string | Upload | undefined;
  redirect: "follow" | "manual";
  cache?: "no-store";
  /**
   * The form of the reply's body: bytes, a stream, a stream whose chunks are valid only until the
   * next read, or a `Response` that nothing has touched.
   */
  wants: "bytes" | "stream" | "lent" | "response";
  /** The most bytes that are read into memory. */
  replyLimit: number;
  /** Whether running it twice does no harm. */
  isIdempotent: boolean;
  serverTime: ServerTime;
  /** The bytes that earlier attempts at this download gave. */
  received?: number;
  /** The start of every error's message. */
  failedTo: string;
  /** Takes the place of the channel's own attempt. A socket is opened in this way. */
  attempt?(request: Outgoing, next: Next, sender: Sender, sentAt: number): Steps<Attempt>;
}

/** A credential, with words to add to the message when the server refuses it. */
export type Sender = Credential & { hint: string };

export interface Attempt {
  reply: Incoming;
  /** What the reply proves, if it is the server's own refusal of this attempt. */
  proof?: Proof;
}

/** From `start` up to `end`, which is not included and may be unknown (`Infinity`). */
export interface Span {
  start: number;
  end: number;
  /** The size of the whole file. */
  size: number | undefined;
  /** Where the bytes that were asked for end. A server may send fewer (RFC 9110, section 15.3.7). */
  wantedEnd: number;
}

export interface Incoming {
  status: number;
  headers: Headers | Map<string, string>;
  /** `null` for a stream that is absent. `undefined` if it is past the limit, or left in `outer`. */
  body: Bytes | ReadableStream<Bytes> | null | undefined;
  /** What `fetch` gave, on this thread. */
  outer?: Response;
  /** A compression that the body still has. */
  encoding?: string;
  /** Whether it answers a handshake, so that the request itself never left. */
  isUnsent?: boolean;
  /** Whether it came sealed. */
  isAuthentic?: boolean;
  /** Which bytes of a file the body holds, if it is a range. */
  span?: Span;
  /** The value of a body that a layer has read already. */
  opened?: { value: unknown };
  /** What a layer can tell about a failure that is not sealed. */
  explanation?: string;
}

/**
 * A generator that yields its I/O, so that `send` and `sendSync` share code. It yields a request
 * for the wire, a number of ms to pause, a promise, or another call's work to wait for. A failure is thrown into it.
 */
export type Steps<T> = Generator<
  Outgoing | number | Promise<unknown> | { shared: Promise<unknown> },
  T,
  unknown
>;

export type Next = (request: Outgoing) => Steps<Incoming>;

/** It may change the request, call `next` any number of times, and change the reply. */
export interface Layer {
  (request: Outgoing, next: Next): Steps<Incoming>;
  /** Why `sendSync` cannot drive it. */
  obstacle?: string;
}

/** The end of every stack of layers. */
export function* toWire(request: Outgoing): Steps<Incoming> {
  return (yield request) as Incoming;
}

export function* awaited<T>(promise: Promise<T>): Steps<T> {
  return (yield promise) as T;
}

/** `didNotRun` says that no earlier attempt has run, or ever will. */
export function mayRepeat({ isIdempotent, body }: Outgoing, didNotRun = false): boolean {
  return (isIdempotent || didNotRun) && !(isUpload(body) && body.isOneShot);
}

export function isSuccess({ status }: Incoming): boolean {
  return status >= 200 && status <= 299;
}

/** The same reply with its body in memory, if it is within the limit. */
export function* whole(reply: Incoming, limit: number): Steps<Incoming & { body?: Bytes }> {
  const { body } = reply;
  if (body === undefined || body instanceof Uint8Array) return { ...reply, body };
  const { next, cancel } = readingOf(body);
  const bytes = yield* awaited(readAll(next, limit));
  cancel();
  return { ...reply, body: bytes };
}

/** Frees the connection of a reply that nobody will read. */
export function discard({ body, outer }: Incoming): void {
  (body instanceof ReadableStream ? body : outer?.body)?.cancel().catch(() => {});
}
