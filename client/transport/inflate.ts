// Undoes a reply's compression where `fetch` has not. Deno leaves `deflate`, for one.

import { wasDecompressed } from "../../internal/quirks/decompressed.ts";
import { pulled, readingOf, startingWith, through } from "../../internal/streams.ts";
import type { Bytes } from "../../veil/bytes.ts";
import { ClientError, errorOf } from "../error.ts";
import type { Incoming, Outgoing } from "../layers/layer.ts";

/** The Content-Encoding, if it names a compression. Some servers put a charset or "none" there. */
export function compressionOf(headers: Incoming["headers"]): string | undefined {
  const encoding = headers.get("content-encoding")?.toLowerCase() ?? "";
  return /^[\w, -]*\b(?:gzip|deflate|br|zstd|compress)\b[\w, -]*$/.test(encoding)
    ? encoding
    : undefined;
}

export function undoneCompression(response: Response): string | undefined {
  const encoding = compressionOf(response.headers);
  return encoding && response.body && !wasDecompressed(response) ? encoding : undefined;
}

/** The same reply with its body inflated, or `undefined` if that cannot be done. */
export async function inflated(
  request: Outgoing,
  response: Response,
  encoding: string,
): Promise<Response | undefined> {
  if (response.status === 206 || !/^(?:(?:x-)?gzip|deflate|br)$/.test(encoding)) return undefined;
  const { next, cancel } = readingOf(response.body);
  const first = await next();
  let failure: unknown;
  const source = pulled(
    startingWith([first], () =>
      next().catch((error) => {
        throw failure = error;
      })),
    cancel,
  );
  const format = formatOf(encoding, first, response.url !== "");
  const output = format
    ? source.pipeThrough(new DecompressionStream(format as CompressionFormat))
    : source;
  const body = through(output, (next) => () =>
    next().catch((cause) => {
      if (failure !== undefined || cause instanceof ClientError) throw cause;
      throw errorOf(request, "decode", `the reply is not valid ${encoding}`, {
        cause,
        status: response.status,
      });
    }));
  const copy = new Response(body, response);
  for (const name of ["content-encoding", "content-length"]) copy.headers.delete(name);
  return copy;
}

/** A reply that a custom fetch put together may keep the header of a body that was inflated. */
function formatOf(
  encoding: string,
  start: Bytes | undefined,
  isFetched: boolean,
): string | undefined {
  const [first, second = 0] = start ?? [];
  if (first === undefined) return undefined;
  if (encoding === "br") return isFetched ? "brotli" : undefined;
  if (encoding !== "deflate") return first === 0x1f ? "gzip" : undefined;
  // Some servers leave out the zlib header.
  const hasHeader = (first & 0x8f) === 8 &&
    (start!.length === 1 || (first * 256 + second) % 31 === 0);
  return hasHeader ? "deflate" : isFetched ? "deflate-raw" : undefined;
}
