// The client's half of the channel, which docs/format.md describes.

import { through } from "../../internal/streams/pull.ts";
import {
  Mode,
  openClock,
  openReply,
  REFUSAL_CONTEXT,
  sealRequest,
} from "../../veil/channel/exchange.ts";
import {
  BrokenFrames,
  openFrames,
  openWhole,
  sealedLength,
  sealFrames,
  sealWhole,
} from "../../veil/channel/frames.ts";
import { parseHead } from "../../veil/channel/head.ts";
import type { ExchangeKeys } from "../../veil/channel/keys.ts";
import {
  canonicalPath,
  CHANNEL_HEADER,
  PROOF_HEADER,
  REFUSAL_HEADER,
  SEALED_TYPE,
} from "../../veil/bound.ts";
import { openRefusal, type Refusal } from "../../veil/channel/proof.ts";
import { type Bytes, NO_BYTES, utf8 } from "../../internal/bytes.ts";
import { callerBytes } from "../../veil/caller.ts";
import { keyHint, type SerializationKey, toKeyring } from "../../veil/key.ts";
import { assertOptions } from "../../internal/options.ts";
import { type ClientError, errorOf } from "../error.ts";
import type { Upload } from "../streams/upload.ts";
import { compressionOf } from "../transport/inflate.ts";
import { type Attempt, inTime } from "./freshness.ts";
import {
  discard,
  type Incoming,
  isSuccess,
  type Layer,
  type Next,
  type Outgoing,
  type Steps,
} from "./layer.ts";

/** Options of `ClientBuilder.sealedChannel`. */
export interface ChannelOptions {
  /** The name that the server looks the key up by: up to 255 bytes of UTF-8. It is not hidden. */
  caller?: string;
}

/** nginx takes a header line of 8,192 bytes. */
const MAX_HEADER_LENGTH = 8000;

/** What `publicKeyClient` gives, to stand in place of a shared key. */
export interface PublicKeyClient {
  /** For `sealedChannel` and `sealedFetch` only. */
  readonly "~session": unknown;
}

/** A key, and what the server finds it by. */
export interface Credential {
  key: Uint8Array;
  mode: number;
  caller: Uint8Array;
  /** Words to add to a refusal. */
  hint: string;
}

/** Seals requests under one key, for one caller, and opens their replies. */
export function channel(
  given: SerializationKey | PublicKeyClient,
  options: ChannelOptions | undefined,
): Layer {
  assertOptions(options, "caller");
  const session = Object(given)["~session"];
  if (session !== undefined) {
    if (options?.caller === undefined) return session;
    throw new TypeError("Cannot use caller: in a session, the caller is known by its secretKey");
  }
  const [key] = toKeyring(given as SerializationKey);
  const caller = options?.caller === undefined ? NO_BYTES : callerBytes(options.caller);
  const hint = keyHint([key]) || " (check the key and the caller; the server's onRefused says why)";
  return (request, next) => exchange(request, next, { key, mode: Mode.SharedKey, caller, hint });
}

export function exchange(request: Outgoing, next: Next, credential: Credential): Steps<Incoming> {
  return inTime(request, (sentAt) => attempt(request, next, credential, sentAt));
}

function* attempt(
  request: Outgoing,
  next: Next,
  credential: Credential,
  sentAt: number,
): Steps<Attempt> {
  const { keys, sealed } = seal(request, credential, sentAt);
  const reply = yield* next(sealed);
  const { status, headers, body } = reply;
  if (headers.has(CHANNEL_HEADER) || isSuccess(reply)) return { reply: open(request, reply, keys) };
  // Browsers hide a redirect behind status 0.
  const refusal = status < 400
    ? "a sealed request is never redirected"
    : status === 403
    ? `the sealed request was refused${credential.hint}`
    : undefined;
  const proof = status === 403 ? proofIn(reply, keys) : undefined;
  return { reply: { ...reply, body: within(request, body), refusal }, proof };
}

function proofIn({ headers }: Incoming, keys: ExchangeKeys): Refusal | undefined {
  const proof = openRefusal(headers.get(REFUSAL_HEADER), [keys.clock()], REFUSAL_CONTEXT);
  const now = proof ? undefined : openClock(keys, headers.get(PROOF_HEADER) ?? "");
  return now === undefined ? proof : { reason: "stale", now };
}

function seal(
  request: Outgoing,
  { key, mode, caller }: Credential,
  sentAt: number,
): { keys: ExchangeKeys; sealed: Outgoing } {
  const { method, wants } = request;
  const url = new URL(request.url);
  const body = typeof request.body === "string"
    ? utf8(request.body, "body")
    : request.body ?? NO_BYTES;
  const headers = new Map(Object.entries(request.headers));
  if (/websocket/i.test(headers.get("upgrade") ?? "")) {
    throw new TypeError(
      `${request.failedTo}: a WebSocket cannot be opened through the sealed channel`,
    );
  }
  headers.delete("content-length");
  const visible = { method, path: canonicalPath(url.pathname), caller, sentAt, mode };
  const head = { length: body.length, query: url.search.slice(1), headers };
  const { keys, header } = sealRequest(key, visible, head);
  if (header.length > MAX_HEADER_LENGTH) {
    const reason = `sealed, the query and the headers take ${header.length} characters, and ` +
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
      ? sealWhole(keys.request, body)
      : sealUpload(keys.request, body);
  }
  return { keys, sealed };
}

function sealUpload(key: Uint8Array, upload: Upload): Upload {
  const { length } = upload;
  let isOpened = false;
  return {
    length: length === undefined ? undefined : sealedLength(length),
    open(): ReadableStream<Bytes> {
      // A file may have changed, and other bytes under the same nonces would break the cipher.
      if (isOpened) throw new TypeError("Cannot send the sealed body twice");
      isOpened = true;
      return through(upload.open(), (source) => sealFrames(key, source, length));
    },
  };
}

function open(request: Outgoing, reply: Incoming, keys: ExchangeKeys): Incoming {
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
  const opened = openReply(keys, status, header);
  const head = opened && parseHead(opened.head, "reply");
  if (!head) throw notAuthentic("was altered, or was not sealed for this request");
  const { length, headers } = head;
  if (length) headers.set("content-length", String(length));

  let body: Incoming["body"];
  if (request.wants === "bytes") {
    try {
      body = sealed && within(request, openWhole(opened.key, sealed as Bytes, length));
    } catch (error) {
      fail(error);
    }
  } else if (length === 0) {
    discard(reply);
    body = null;
  } else {
    body = through(sealed as ReadableStream<Bytes> ?? new Blob([]).stream(), (source) => {
      const next = openFrames(opened.key, source, length);
      return () => next().catch(fail);
    });
  }
  return { status, headers, body, outer, encoding: compressionOf(headers), isAuthentic: true };
}

function within({ replyLimit }: Outgoing, body: Incoming["body"]): Incoming["body"] {
  return body instanceof Uint8Array && body.length > replyLimit ? undefined : body;
}
