// Inflates a reply that the server compressed within the seal. Every byte of it is authentic by now.

import type { Bytes } from "../../internal/bytes.ts";
import { COMPRESSED_HEADER } from "../../internal/http/compression.ts";
import { zlib } from "../../internal/streams/gzip.ts";
import { limited, type Pull, pullOf, readAll, through } from "../../internal/streams/pull.ts";
import { throughStandard } from "../../internal/streams/transform.ts";
import { errorOf } from "../error.ts";
import { awaited, type Incoming, type Outgoing, type Steps } from "./layer.ts";

/** A `DecompressionStream` inflates each chunk whole, to as much as a thousand times its size. */
const PIECE_LENGTH = 4096;

/** Gives the reply as the handler made it. A body past the limit is `undefined`. */
export function* inflateSealed(request: Outgoing, reply: Incoming): Steps<Incoming> {
  const { status, headers, body } = reply;
  const stated = headers.get(COMPRESSED_HEADER);
  if (!stated || !body) return reply;
  headers.delete(COMPRESSED_HEADER);
  if (stated === "*") headers.delete("content-length");
  else headers.set("content-length", stated);

  let cut: unknown;
  function fail(cause: unknown): never {
    throw cut ?? errorOf(request, "decode", "the reply is not valid gzip", { cause, status });
  }
  function gunzip(source: Pull): Pull {
    const pieces = limited(() => source().catch((error) => fail(cut = error)), PIECE_LENGTH);
    const next = throughStandard(pieces, new DecompressionStream("gzip"));
    return () => next().catch(fail);
  }
  if (!(body instanceof Uint8Array)) return { ...reply, body: through(body, gunzip) };

  const { replyLimit } = request;
  let bytes: Bytes | undefined;
  try {
    const made = zlib()?.gunzipSync(body, { maxOutputLength: Math.min(replyLimit + 1, 2 ** 32) });
    bytes = made && new Uint8Array(made);
  } catch (error) {
    if (error instanceof RangeError) return { ...reply, body: undefined };
    fail(error);
  }
  bytes ??= yield* awaited(readAll(gunzip(pullOf(body)), replyLimit));
  return { ...reply, body: bytes && bytes.length <= replyLimit ? bytes : undefined };
}
