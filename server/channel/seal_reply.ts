// Seals whatever was answered behind the channel.

import { type Bytes, NO_BYTES, randomBytes } from "../../internal/bytes.ts";
import { COMPRESSED_HEADER, isWorthCompressing } from "../../internal/http/compression.ts";
import { FEED_TYPE } from "../../internal/http/feed.ts";
import { CHANNEL_HEADER, SEALED_TYPE } from "../../internal/http/headers.ts";
import { freeingReply } from "../../internal/runtime/spent_chunks.ts";
import { gzip, gzipWhole } from "../../internal/streams/gzip.ts";
import { formatOf, hasZlibHeader, inflate } from "../../internal/streams/inflate.ts";
import {
  gather,
  limited,
  type Pull,
  type Reading,
  readingOf,
  startingWith,
  statedLength,
  through,
} from "../../internal/streams/pull.ts";
import type { ServerExchange } from "../../veil/channel/exchange.ts";
import { sealedLength } from "../../veil/channel/frames.ts";
import { sealFrames } from "../../veil/framed_streams.ts";
import { dropBody, dropByteHeaders, mayCompress, trueHeaders } from "../replies/copy.ts";
import { FeedReply } from "../replies/feed.ts";
import { bodyOf, isWhole, markWhole } from "../replies/whole.ts";
import type { RevocationCheck } from "./revocation_check.ts";

/** Parts a reply's headers into those that stay outside the seal, and those that go into its head. */
export function splitHeaders(
  response: Response,
): { outer: [string, string][]; headers: Map<string, string> } {
  const outer: [string, string][] = [];
  const headers = new Map<string, string>();
  trueHeaders(response).forEach((value, name) => {
    // Browsers keep cookies, and connections close, only by what they can see.
    if (name === "set-cookie" || name === "connection") outer.push([name, value]);
    else if (name !== "transfer-encoding" && name !== COMPRESSED_HEADER) headers.set(name, value);
  });
  return { outer, headers };
}

export async function sealResponse(
  response: Response,
  exchange: ServerExchange,
  isHead: boolean,
  revocation?: RevocationCheck,
  compresses = false,
): Promise<Response> {
  const { outer, headers } = splitHeaders(response);
  let body: Bytes | Reading = NO_BYTES;
  let length: number | undefined = 0;
  if (isHead) {
    const dropped = await dropBody(response);
    if (dropped !== undefined) headers.set("content-length", String(dropped));
  } else {
    if (response instanceof FeedReply && !headers.has("content-encoding")) body = response.source;
    else if (!isWhole(response) || headers.has("content-encoding")) {
      const read = await readable(response, headers);
      body = read instanceof Uint8Array ? read : readingOf(read);
    } else body = bodyOf(response) ?? await response.bytes();
    length = body instanceof Uint8Array ? body.length : statedLength(headers.get("content-length"));
    headers.delete("content-length");
  }

  const { status } = response;
  // A stream that claims to be empty is sent as what it turns out to be.
  if (length === 0 && !(body instanceof Uint8Array)) length = undefined;
  if (compresses && mayCompress(status, headers) && isWorthCompressing(length, headers)) {
    const smaller = await compressed(body, length);
    if (smaller !== body) {
      headers.set(COMPRESSED_HEADER, `${length ?? "*"}`);
      [body, length] = [smaller, smaller instanceof Uint8Array ? smaller.length : undefined];
    }
  }
  const { header, writer } = exchange.sealReply(status, { length, headers }, randomBytes);
  outer.push([CHANNEL_HEADER, header]);
  // Some proxies pass a reply on as it comes only if it says that it is a feed.
  const isFeed = length === undefined &&
    headers.get("content-type")?.toLowerCase().startsWith(FEED_TYPE);
  outer.push(["cache-control", isFeed ? "no-store, no-transform" : "no-store"]);
  if (length !== 0) outer.push(["content-type", isFeed ? FEED_TYPE : SEALED_TYPE]);
  let sealed: Response;
  if (body instanceof Uint8Array) {
    sealed = markWhole(
      new Response(length === 0 ? null : writer.write(body, true), { status }),
    );
  } else {
    // Unless it is told, nginx holds a stream back until its buffer is full.
    if (length === undefined) outer.push(["x-accel-buffering", "no"]);
    else outer.push(["content-length", String(sealedLength(length))]);
    const { cancel } = body;
    const frames = sealFrames(writer, body.next, length);
    // A revoked caller's reply ends with no last frame, so its reader sees a cut.
    const next = revocation?.guard(frames, () => cancel()) ?? frames;
    sealed = freeingReply({ next, cancel }, { status });
  }
  // Given to the constructor, these headers would add about a tenth to a small request's time.
  for (const [name, value] of outer) sealed.headers.append(name, value);
  return sealed;
}

/** Gives the body itself if gzip would not make it smaller. */
async function compressed(
  body: Bytes | Reading,
  length: number | undefined,
): Promise<Bytes | Reading> {
  if (!(body instanceof Uint8Array)) {
    return { next: gzip(limited(body.next, Infinity, length)), cancel: body.cancel };
  }
  const smaller = await gzipWhole(body);
  return smaller.length < body.length ? smaller : body;
}

/** No `fetch` can decompress what is inside the seal, so that is done here. */
async function readable(
  { body, status }: Response,
  headers: Map<string, string>,
): Promise<Bytes | ReadableStream<Bytes>> {
  if (body === null) return NO_BYTES;
  const format = formatOf(headers.get("content-encoding")?.toLowerCase() ?? "");
  // A range counts the compressed bytes, so it goes as it is.
  if (format === undefined || status === 206) return await gather(body);
  dropByteHeaders(headers);
  return await gather(through(body, (source) => {
    let output: Pull | undefined;
    return async () => {
      if (output !== undefined) return await output();
      let first: Bytes | undefined;
      do first = await source(); while (first?.length === 0);
      // Some servers label an empty body as compressed.
      if (first === undefined) return undefined;
      const isRaw = format === "deflate" && !hasZlibHeader(first);
      output = inflate(startingWith([first], source), isRaw ? "deflate-raw" : format);
      return await output();
    };
  }));
}
