// Undoes a reply's compression where `fetch` has not. Deno leaves `deflate`, for one.

import { type Format, formatOf, hasZlibHeader, inflate } from "../../internal/streams/inflate.ts";
import { wasDecompressed } from "../../internal/runtime/decompressed.ts";
import { pulled, readingOf, startingWith } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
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
  const labelled = response.status === 206 ? undefined : formatOf(encoding);
  if (labelled === undefined) return undefined;
  const { next, cancel } = readingOf(response.body);
  const first = await next();
  let failure: unknown;
  const source = startingWith([first], () =>
    next().catch((error) => {
      throw failure = error;
    }));
  const format = first && actualFormat(labelled, first, response.url !== "");
  const output = format ? inflate(source, format) : source;
  const body = pulled(() =>
    output().catch((cause) => {
      cancel();
      if (failure !== undefined || cause instanceof ClientError) throw cause;
      throw errorOf(request, "decode", `the reply is not valid ${encoding}`, {
        cause,
        status: response.status,
      });
    }), cancel);
  const copy = new Response(body, response);
  for (const name of ["content-encoding", "content-length"]) copy.headers.delete(name);
  return copy;
}

/** A reply that a custom fetch put together may keep the header of a body that was inflated. */
function actualFormat(labelled: Format, start: Bytes, isFetched: boolean): Format | undefined {
  if (labelled === "gzip") return start[0] === 0x1f ? labelled : undefined;
  if (labelled === "deflate" && hasZlibHeader(start)) return labelled;
  if (!isFetched) return undefined;
  return labelled === "deflate" ? "deflate-raw" : labelled;
}
