// `.encryption` and `.encryptedQuery`: the client's half of the bound exchange in docs/format.md.

import { NO_BYTES, toBase64Url, utf8 } from "../../internal/bytes.ts";
import { BOUND_HEADER, canonicalPath, SEALED_TYPE } from "../../internal/http/headers.ts";
import { assertOptions } from "../../internal/options.ts";
import { sealBlob } from "../../veil/blob.ts";
import {
  formatMarker,
  QUERY_PARAMETER,
  requestBodyData,
  requestIdOf,
  requestQueryData,
} from "../../veil/bound.ts";
import { checkCodec } from "../../veil/codec.ts";
import { type SerializationKey, toKeyring } from "../../veil/key.ts";
import { encodeValue, isUnmarked, plaintextOf } from "../../veil/values.ts";
import type { Call, CodecOptions, SealedPart } from "../call/call.ts";
import { encoded } from "../call/encode.ts";
import { joinQuery } from "../call/url.ts";
import { errorOf } from "../error.ts";
import { isUpload } from "../streams/upload.ts";
import { inTime } from "./freshness.ts";
import {
  type Attempt,
  awaited,
  isSuccess,
  type Layer,
  type Outgoing,
  type Steps,
  whole,
} from "./layer.ts";
import { openSealedReply, proofIn, type Sealing } from "./sealed_reply.ts";

/** What every server should take (RFC 9110, section 4.1). */
const MAX_URL_LENGTH = 8000;

type Secret = SealedPart & { plaintext: Uint8Array };

export function sealedPart(
  value: unknown,
  key: SerializationKey,
  options?: CodecOptions,
): SealedPart {
  assertOptions(options, "codec, replyCodec");
  const codec = checkCodec(options?.codec);
  const replyCodec = checkCodec(options?.replyCodec, "replyCodec");
  return { kind: "sealed", value, keys: toKeyring(key), codec, replyCodec, layerFor: sealedValue };
}

/** Encodes the values once, and seals them afresh for each attempt. */
function sealedValue(call: Call): Layer {
  const [body, query] = [secretOf(call, call.body), secretOf(call, call.query)];
  return function* (request, next) {
    // The sealed query holds a digest of a body that its route declares.
    const isDeclared = call.body?.kind !== "raw" || call.body.isForm;
    if (isDeclared && isUpload(request.body)) {
      const form = yield* awaited(request.body.blob!.arrayBuffer());
      request = { ...request, body: new Uint8Array(form) };
    }
    const declared = typeof request.body === "string" ? utf8(request.body, "body") : request.body;
    const covered = isDeclared && declared?.length ? declared as Uint8Array : undefined;
    let sealing!: Sealing;
    const reply = yield* inTime(request, function* (sentAt): Steps<Attempt> {
      const attempt = seal(call, request, sentAt, { body, query, covered });
      sealing = attempt.sealing;
      const reply = yield* next(attempt.sealed);
      return { reply, proof: proofIn(reply, sealing) };
    });
    const isRaw = request.wants === "response" || (request.wants === "stream" && isSuccess(reply));
    return isRaw
      ? reply
      : openSealedReply(request, yield* whole(reply, request.replyLimit), sealing);
  };
}

function secretOf(call: Call, part: Call["body"]): Secret | undefined {
  if (part?.kind !== "sealed") return undefined;
  const bytes = encoded(call, () => encodeValue(part.value, part.codec));
  return { ...part, plaintext: plaintextOf(bytes, call.settings.binding) };
}

function seal(
  { settings: { binding: isBound, channel } }: Call,
  request: Outgoing,
  sentAt: number,
  { body, query, covered }: { body?: Secret; query?: Secret; covered?: Uint8Array },
): { sealed: Outgoing; sealing: Sealing } {
  const url = new URL(request.url);
  const line = {
    method: request.method,
    path: canonicalPath(url.pathname),
    query: url.search.slice(1),
    marker: formatMarker(sentAt),
  };
  const sealed: Outgoing = { ...request, headers: { ...request.headers }, redirect: "manual" };
  if (isBound) sealed.headers[BOUND_HEADER] = line.marker;
  let blob = NO_BYTES;

  if (query) {
    if (url.searchParams.has(QUERY_PARAMETER)) {
      throw new TypeError(`Cannot use the path: a sealed query needs "${QUERY_PARAMETER}" itself`);
    }
    blob = sealBlob(
      query.plaintext,
      query.keys[0],
      isBound ? requestQueryData(line, covered) : NO_BYTES,
    );
    line.query = joinQuery(line.query, `${QUERY_PARAMETER}=${toBase64Url(blob)}`);
    sealed.url = `${url.origin}${url.pathname}?${line.query}`;
    if (sealed.url.length > MAX_URL_LENGTH && channel === undefined) {
      const reason = `the sealed query makes a URL of ${sealed.url.length} characters, and ` +
        `${MAX_URL_LENGTH} are safe; send the value as a body, with .encryption()`;
      throw errorOf(request, "serialization", reason);
    }
  }
  if (body) {
    blob = sealBlob(body.plaintext, body.keys[0], isBound ? requestBodyData(line) : NO_BYTES);
    sealed.body = blob;
    sealed.headers["content-type"] = SEALED_TYPE;
  }
  const binding = isBound ? { id: requestIdOf(blob) } : undefined;
  const replyCodec = body?.replyCodec ?? query?.replyCodec;
  const lacksCodec = !replyCodec && isUnmarked((body ?? query)!.codec, isBound);
  return { sealed, sealing: { keys: (body ?? query)!.keys, binding, replyCodec, lacksCodec } };
}
