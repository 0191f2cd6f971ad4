// Turns a call into what goes on the wire: the client's half of docs/format.md.

import { sealBlob } from "../veil/blob.ts";
import { NO_BYTES, toBase64Url, utf8 } from "../veil/bytes.ts";
import type { Codec } from "../veil/codec.ts";
import { encodeValue, plaintextOf } from "../veil/values.ts";
import {
  BOUND_HEADER,
  canonicalPath,
  formatMarker,
  QUERY_PARAMETER,
  requestBodyData,
  requestIdOf,
  requestQueryData,
  SEALED_TYPE,
} from "../internal/wire/exchange.ts";
import { requestJson } from "../veil/json/write.ts";
import type { Keyring } from "../veil/key.ts";
import { statedLength } from "../internal/streams.ts";
import { type Call, failedTo, type Part } from "./call.ts";
import type { Exchange } from "./channel/exchange.ts";
import { ClientError } from "./error.ts";
import { isUpload, type Message, type Upload } from "./message.ts";
import { PIECE_LENGTH, toUpload } from "./streaming/upload.ts";
import { formatQuery, resolvePath } from "./url.ts";

/** What every server should take (RFC 9110, section 4.1). */
const MAX_URL_LENGTH = 8000;

/** What is needed to open the reply to a sealed request. */
export interface Sealing {
  keys: Keyring;
  replyCodec?: Codec;
  /** Present if the request is bound. */
  binding: { id: string; sentAt: number } | undefined;
}

export interface Outgoing extends Message {
  /** Present if the body or the query is sealed. */
  sealing?: Sealing;
  /** Present if the message is in the channel. */
  exchange?: Exchange;
}

type Watch = (upload: Upload) => Upload;

interface Secret {
  plaintext: Uint8Array;
  keys: Keyring;
  replyCodec: Codec | undefined;
}

/** Checks and encodes a call once. The function that it gives seals afresh for each attempt. */
export function prepare(call: Call): (watch?: Watch) => Outgoing {
  const plain = plainMessage(call);
  const secrets = { body: secretOf(call, call.body), query: secretOf(call, call.query) };
  const keys = (secrets.body ?? secrets.query)?.keys;
  return (watch) => {
    let outgoing = keys === undefined ? plain : sealed(call, plain, secrets, keys);
    if (watch) outgoing = { ...outgoing, body: watched(call, outgoing.body, watch) };
    const exchange = call.settings.channel?.seal(call.method, outgoing, () => failedTo(call));
    return exchange ? { ...exchange.message, sealing: outgoing.sealing, exchange } : outgoing;
  };
}

function plainMessage(call: Call): Outgoing {
  const { settings, body, query } = call;
  const resolved = resolvePath(call.path, call.params);
  const search = joinQuery(resolved.query, query?.kind === "plain" ? formatQuery(query.value) : "");
  const url = settings.base + resolved.path + (search && `?${search}`);
  if (body?.kind === "raw") {
    const { "content-length": stated, ...headers } = settings.headers;
    const { content, type } = body;
    const sent = content instanceof Uint8Array ? content : toUpload(content, statedLength(stated));
    return { url, headers: { "content-type": type, ...headers }, body: sent };
  }
  if (body?.kind !== "plain" || body.value === undefined) {
    return { url, headers: { ...settings.headers }, body: undefined };
  }
  const headers = { "content-type": "application/json", ...settings.headers };
  return { url, headers, body: encoded(call, requestJson, body.value) };
}

function secretOf(call: Call, part: Call["body"] | Part): Secret | undefined {
  if (part?.kind !== "sealed") return undefined;
  const { value, keys, codec, replyCodec } = part;
  const whole = encoded(call, (value) => encodeValue(value, codec), value);
  return { plaintext: plaintextOf(whole, call.settings.binding), keys, replyCodec };
}

/** A small body goes at once, unless its progress is wanted. */
function watched(call: Call, body: Message["body"], watch: Watch): Message["body"] {
  if (body === undefined || body.length === 0) return undefined;
  if (isUpload(body)) return watch(body);
  if (body.length <= PIECE_LENGTH && call.onProgress === undefined) return body;
  return watch(toUpload(typeof body === "string" ? utf8(body, "body") : body));
}

function sealed(
  call: Call,
  plain: Outgoing,
  secrets: { body?: Secret; query?: Secret },
  keys: Keyring,
): Outgoing {
  const url = new URL(plain.url);
  const headers = { ...plain.headers };
  const sentAt = Date.now();
  const isBound = call.settings.binding;
  const line = {
    method: call.method,
    path: canonicalPath(url.pathname),
    query: url.search.slice(1),
    marker: formatMarker(sentAt),
  };
  if (isBound) headers[BOUND_HEADER] = line.marker;
  let { url: href, body } = plain;
  let blob = NO_BYTES;

  if (secrets.query) {
    if (url.searchParams.has(QUERY_PARAMETER)) {
      throw new TypeError(`Cannot use the path: a sealed query needs "${QUERY_PARAMETER}" itself`);
    }
    const isForm = call.body?.kind === "raw" && call.body.isForm && body instanceof Uint8Array &&
      body.length > 0;
    const plainBody = typeof body === "string"
      ? utf8(body, "body")
      : isForm
      ? body as Uint8Array
      : undefined;
    const data = isBound ? requestQueryData(line, plainBody) : NO_BYTES;
    blob = sealBlob(secrets.query.plaintext, secrets.query.keys[0], data);
    line.query = joinQuery(line.query, `${QUERY_PARAMETER}=${toBase64Url(blob)}`);
    href = `${url.origin}${url.pathname}?${line.query}`;
    if (href.length > MAX_URL_LENGTH && call.settings.channel === undefined) {
      throw new ClientError(
        "serialization",
        `${failedTo(call)}: the sealed query makes a URL of ${href.length} characters, and ` +
          `${MAX_URL_LENGTH} are safe; send the value as a body, with .encryption()`,
      );
    }
  }
  if (secrets.body) {
    const data = isBound ? requestBodyData(line) : NO_BYTES;
    body = blob = sealBlob(secrets.body.plaintext, secrets.body.keys[0], data);
    headers["content-type"] = SEALED_TYPE;
  }
  const binding = isBound ? { id: requestIdOf(blob), sentAt } : undefined;
  const replyCodec = secrets.body?.replyCodec ?? secrets.query?.replyCodec;
  return { url: href, headers, body, sealing: { keys, binding, replyCodec } };
}

function joinQuery(first: string, second: string): string {
  return first && second ? `${first}&${second}` : first || second;
}

function encoded<T>(call: Call, encode: (value: unknown) => T, value: unknown): T {
  try {
    return encode(value);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : "reading the value threw";
    throw new ClientError("serialization", `${failedTo(call)}. ${reason}`, { cause });
  }
}
