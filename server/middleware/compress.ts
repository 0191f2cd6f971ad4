// `compress()`. Outside the channel it uses HTTP's own Content-Encoding. In the channel it only gives
// its consent, and the channel compresses each reply just before it seals it.

import { isWorthCompressing } from "../../internal/http/compression.ts";
import { CHANNEL_HEADER } from "../../internal/http/headers.ts";
import { gzip, gzipWhole } from "../../internal/streams/gzip.ts";
import { gather, statedLength, through } from "../../internal/streams/pull.ts";
import { copyOf, dropByteHeaders, mayCompress, trueHeaders } from "../replies/copy.ts";
import { isWhole } from "../replies/whole.ts";
import { inflateRequest } from "../request/inflated.ts";
import { ownContext } from "../request/request_context.ts";
import { type Middleware, PASSES_ON } from "./middleware.ts";

/**
 * Middleware that takes bodies in gzip, and compresses replies for clients that can inflate them.
 * Limits count the inflated bytes. Do not use it where one body holds both a secret and text that an
 * attacker can choose: the body's size then gives the secret away.
 *
 * @example
 * ```ts
 * import { compress, reply, ServerMechanism } from "@toolkit-zero/core/server";
 *
 * ServerMechanism.post("/readings").use(compress()).json().onconnect((batch) => reply.json(batch));
 * ```
 *
 * @throws {TypeError} If it is given an argument.
 */
export function compress(): Middleware {
  if (arguments.length > 0) {
    throw new TypeError("Cannot use compress: it takes no arguments; write .use(compress())");
  }
  const middleware: Middleware = async (given, next) => {
    const context = ownContext(given, "compress");
    const { method, headers } = context.limited.source;
    // Headers are read first, since Deno forgets them at an upgrade.
    const isWanted = method !== "HEAD" && acceptsGzip(headers.get("accept-encoding") ?? "");
    context.compresses = true;
    inflateRequest(context);
    const response = await next();
    if (response.status > 299) context.stopInflating?.();
    if (context.isInChannel || response.headers.has(CHANNEL_HEADER)) return response;
    return await compressed(response, isWanted);
  };
  return Object.assign(middleware, { [PASSES_ON]: true });
}

/** See RFC 9110, section 12.5.3. */
function acceptsGzip(header: string): boolean {
  const weightOf = (coding: string): string | undefined =>
    new RegExp(`(?:^|,)\\s*${coding}\\s*(?:;\\s*q=([\\d.]+))?\\s*(?:,|$)`, "i").exec(header)
      ?.map((weight) => weight ?? "1")[1];
  return Number(weightOf("gzip") ?? weightOf("\\*")) > 0;
}

async function compressed(response: Response, isWanted: boolean): Promise<Response> {
  const headers = trueHeaders(response);
  const stated = statedLength(headers.get("content-length"));
  if (!mayCompress(response.status, headers) || !isWorthCompressing(stated, headers)) {
    return response;
  }
  if (response.body === null) return response;
  response.headers.append("vary", "Accept-Encoding");
  if (!isWanted) return response;
  const body = await (isWhole(response) ? response.bytes() : gather(response.body));
  let smaller: typeof body;
  if (body instanceof Uint8Array) {
    smaller = isWorthCompressing(body.length, headers) ? await gzipWhole(body) : body;
    if (smaller.length >= body.length) return copyOf(response, body);
  } else smaller = through(body, gzip);
  const copy = copyOf(response, smaller);
  dropByteHeaders(copy.headers);
  copy.headers.set("content-encoding", "gzip");
  return copy;
}
