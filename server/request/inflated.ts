// Puts the inflated request in the place of one whose body is in gzip.

import type { Bytes } from "../../internal/bytes.ts";
import { COMPRESSED_HEADER } from "../../internal/http/compression.ts";
import { inflate } from "../../internal/streams/inflate.ts";
import { limited, type Pull, pulled, readAll, statedLength } from "../../internal/streams/pull.ts";
import { HttpError } from "../http_error.ts";
import { BodyReader } from "./body.ts";
import type { RequestContext } from "./request_context.ts";
import { mayHaveBody } from "./source.ts";

/** Does nothing unless the body is in gzip. The route's limits then apply to the inflated bytes. */
export function inflateRequest(context: RequestContext): void {
  const { limited: outer, limited: { source } } = context;
  const isGzip = /^(?:x-)?gzip$/i.test(source.headers.get("content-encoding") ?? "");
  if (!isGzip || !mayHaveBody(source.method)) return;
  if (source.bodyUsed) {
    throw new TypeError("Cannot inflate the body: middleware before compress() has read it");
  }
  const headers = new Headers([...source.headers]);
  // With its length, a body that is too large is refused unread, and a service gets a Content-Length.
  const length = statedLength(headers.get(COMPRESSED_HEADER));
  for (
    const name of ["content-encoding", "content-length", "transfer-encoding", COMPRESSED_HEADER]
  ) {
    headers.delete(name);
  }
  if (length !== undefined) headers.set("content-length", String(length));

  const reader = new BodyReader(source, outer);
  const stop = context.stopInflating = () => reader.stop();
  let pieces: Pull | undefined;
  let body: ReadableStream<Bytes> | undefined;
  function next(): Promise<Bytes | undefined> {
    pieces ??= limited(inflate(() => reader.next(), "gzip"), Infinity, length);
    return pieces().catch((cause) => {
      stop();
      if (cause instanceof HttpError) throw cause;
      throw new HttpError(400, "The body is not whole, valid gzip of its stated length", { cause });
    });
  }
  context.replaceRequest(
    {
      method: source.method,
      url: source.url,
      headers,
      // Only a body of a small, stated length is read in this way.
      bytes: () => readAll(next, Infinity) as Promise<Bytes>,
      get body(): ReadableStream<Bytes> {
        return body ??= pulled(next, stop);
      },
      get bodyUsed(): boolean {
        return pieces !== undefined;
      },
      get signal(): AbortSignal {
        return source.signal;
      },
    },
    outer.query,
    outer.owner,
  );
}

/** Our client has compressed the body, and nothing has inflated it. At this 415 it sends the body plain. */
export function refuseCompressed(context: RequestContext): void {
  if (context.limited.source.headers.get(COMPRESSED_HEADER) === null) return;
  context.didNotBegin = true;
  throw new HttpError(415, "The body is compressed, and this route does not use compress()", {
    headers: { "accept-encoding": "identity" },
  });
}
