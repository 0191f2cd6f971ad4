// The client's half of the channel: gives veil/channel/ its requests and replies.

import { type Bytes, NO_BYTES, randomBytes, utf8 } from "../../internal/bytes.ts";
import {
  canonicalPath,
  CHANNEL_HEADER,
  PROOF_HEADER,
  REFUSAL_HEADER,
  SEALED_TYPE,
} from "../../internal/http/headers.ts";
import { INFLATES_HEADER } from "../../internal/http/compression.ts";
import { assertOptions } from "../../internal/options.ts";
import { through } from "../../internal/streams/pull.ts";
import { callerBytes } from "../../veil/caller.ts";
import { ClientExchange, type Credential, Mode } from "../../veil/channel/exchange.ts";
import { BrokenFrames, sealedLength } from "../../veil/channel/frames.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { openFrames, sealFrames } from "../../veil/framed_streams.ts";
import { keyHint, type SerializationKey, toKeyring } from "../../veil/key.ts";
import { type ClientError, errorOf } from "../error.ts";
import type { Upload } from "../streams/upload.ts";
import { compressionOf } from "../transport/inflate.ts";
import { inTime } from "./freshness.ts";
import {
  type Attempt,
  discard,
  type Incoming,
  isSuccess,
  type Layer,
  type Next,
  type Outgoing,
  type Sender,
  type Steps,
} from "./layer.ts";
import { inflateSealed } from "./sealed_gzip.ts";

/** Options of `ClientBuilder.sealedChannel`. */
export interface ChannelOptions {
  /** The name that the server looks the key up by: up to 255 bytes of UTF-8. It is not hidden. */
  caller?: string;
}

/** nginx takes a header line of 8,192 bytes. */
const MAX_HEADER_LENGTH = 8000;
/** The characters that `veil-inflates` adds. They do not count against a caller's own room. */
const OWN_LENGTH = 26;

/** What `publicKeyClient` gives, to stand in place of a shared key. */
export interface PublicKeyClient {
  /** For `sealedChannel` and `sealedFetch` only. */
  readonly "~session": unknown;
}

/** Seals requests under one key, for one caller, and opens their replies. */
export function channel(
  given: SerializationKey | PublicKeyClient,
  options: ChannelOptions | undefined,
): Layer {
  assertOptions(options, "caller");
  if (typeof given === "object" && given !== null && "~session" in given) {
    if (options?.caller === undefined) return given["~session"] as Layer;
    throw new TypeError("Cannot use caller: in a session, the caller is known by its secretKey");
  }
  const [key] = toKeyring(given);
  const sender: Sender = {
    key: new ChannelKey(key),
    mode: Mode.SharedKey,
    caller: options?.caller === undefined ? NO_BYTES : callerBytes(options.caller),
    hint: keyHint([key]) || " (check the key and the caller; the server's onRefused says why)",
  };
  return (request, next) => sendSealed(request, next, sender);
}

/** The one way of a request through the channel, under a shared key or a session's. */
export function sendSealed(request: Outgoing, next: Next, sender: Sender): Steps<Incoming> {
  if (!request.attempt && /websocket/i.test(request.headers.upgrade ?? "")) {
    const reason = "a WebSocket cannot be opened through the sealed channel in this way";
    throw new TypeError(`${request.failedTo}: ${reason} (use .socket() or sealedWebSocket)`);
  }
  return inTime(request, (sentAt) => (request.attempt ?? attempt)(request, next, sender, sentAt));
}

export function* attempt(
  request: Outgoing,
  next: Next,
  sender: Sender,
  sentAt: number,
): Steps<Attempt> {
  const { exchange, sealed } = seal(request, sender, sentAt);
  const reply = yield* next(sealed);
  const { status, headers, body } = reply;
  if (headers.has(CHANNEL_HEADER) || isSuccess(reply)) {
    return { reply: yield* inflateSealed(request, open(request, reply, exchange)) };
  }
  // Browsers hide a redirect behind status 0.
  const explanation = status < 400
    ? "a sealed request is never redirected"
    : status === 403
    ? `the sealed request was refused${sender.hint}`
    : undefined;
  const proof = status === 403
    ? exchange.openProof(headers.get(REFUSAL_HEADER) ?? "", headers.get(PROOF_HEADER) ?? "")
    : undefined;
  return { reply: { ...reply, body: within(request, body), explanation }, proof };
}

export function seal(
  request: Outgoing,
  credential: Credential,
  sentAt: number,
): { exchange: ClientExchange; sealed: Outgoing } {
  const { method, wants } = request;
  const url = new URL(request.url);
  const body = typeof request.body === "string"
    ? utf8(request.body, "body")
    : request.body ?? NO_BYTES;
  const headers = new Map(Object.entries(request.headers));
  headers.delete("content-length");
  if ("DecompressionStream" in globalThis) headers.set(INFLATES_HEADER, "gzip");
  const line = { method, path: canonicalPath(url.pathname) };
  const head = { length: body.length, query: url.search.slice(1), headers };
  const exchange = new ClientExchange(credential, line, head, sentAt, randomBytes);
  const { header } = exchange;
  const length = header.length - OWN_LENGTH;
  if (length > MAX_HEADER_LENGTH) {
    const reason = `sealed, the query and the headers take ${length} characters, and ` +
      `the limit is ${MAX_HEADER_LENGTH}; send large values in a body`;
    throw errorOf(request, "serialization", reason);
  }
  const sealed: Outgoing = {
    ...request,
    url: url.origin + url.pathname,
    headers: { [CHANNEL_HEADER]: header },
    body: undefined,
    redirect: "manual",
    // Sealed requests share a URL, and a browser's cache would make each wait for the one before.
    cache: "no-store",
    // Frames are opened before the next read, so their bytes need only be lent.
    wants: wants === "bytes" ? wants : "lent",
    // Frames take room too. The limit itself is applied to what they hold.
    replyLimit: request.replyLimit * 2 + 2 ** 20,
  };
  if (body.length !== 0) {
    sealed.headers["content-type"] = SEALED_TYPE;
    sealed.body = body instanceof Uint8Array
      ? exchange.takeWriter().write(body, true)
      : sealUpload(exchange, body);
  }
  return { exchange, sealed };
}

function sealUpload(exchange: ClientExchange, upload: Upload): Upload {
  const { length } = upload;
  return {
    length: length === undefined ? undefined : sealedLength(length),
    open(): ReadableStream<Bytes> {
      const writer = exchange.takeWriter();
      return through(upload.open(), (source) => sealFrames(writer, source, length));
    },
  };
}

function open(request: Outgoing, reply: Incoming, exchange: ClientExchange): Incoming {
  const { status, outer, body: sealed } = reply;
  function notAuthentic(clause: string): ClientError {
    discard(reply);
    return errorOf(request, "serialization", `the reply ${clause}`, { status });
  }
  function fail(error: unknown): never {
    throw error instanceof BrokenFrames ? notAuthentic(error.message) : error;
  }

  const header = reply.headers.get(CHANNEL_HEADER);
  if (header == null) {
    const advice = "is the route behind sealedChannel, and does cors come before that?";
    throw notAuthentic(`is not sealed, so anyone could have written it (${advice})`);
  }
  const opened = exchange.openReply(status, header);
  if (!opened) throw notAuthentic("was altered, or was not sealed for this request");
  const { head: { length, headers }, reader } = opened;
  if (length) headers.set("content-length", String(length));

  let body: Incoming["body"];
  if (request.wants === "bytes") {
    try {
      body = sealed && within(request, reader.readWhole(sealed as Bytes));
    } catch (error) {
      fail(error);
    }
  } else if (length === 0) {
    discard(reply);
    body = null;
  } else {
    body = through(sealed as ReadableStream<Bytes> ?? new Blob([]).stream(), (source) => {
      const next = openFrames(reader, source);
      return () => next().catch(fail);
    });
  }
  return { status, headers, body, outer, encoding: compressionOf(headers), isAuthentic: true };
}

function within({ replyLimit }: Outgoing, body: Incoming["body"]): Incoming["body"] {
  return body instanceof Uint8Array && body.length > replyLimit ? undefined : body;
}
