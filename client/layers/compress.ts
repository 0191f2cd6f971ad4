// `.compress()`: gzips a request's body, before the channel frames it.

import { utf8 } from "../../internal/bytes.ts";
import { COMPRESSED_HEADER, isWorthCompressing } from "../../internal/http/compression.ts";
import { gzip, gzipWhole } from "../../internal/streams/gzip.ts";
import { through } from "../../internal/streams/pull.ts";
import { isUpload } from "../streams/upload.ts";
import { awaited, discard, type Layer, mayRepeat, type Outgoing } from "./layer.ts";

export function compress(isInChannel: boolean): Layer {
  return function* (request, next) {
    const body = typeof request.body === "string" ? utf8(request.body, "body") : request.body;
    const headers = new Map(Object.entries(request.headers));
    if (!body || !isWorthCompressing(body.length, headers)) return yield* next(request);
    let smaller: Outgoing["body"];
    if (isUpload(body)) {
      const open = (): ReturnType<typeof through> => through(body.open(), gzip);
      smaller = { length: undefined, open, isOneShot: body.isOneShot };
    } else {
      const made = gzipWhole(body);
      smaller = made instanceof Promise ? yield* awaited(made) : made;
      if (smaller.length >= body.length) return yield* next(request);
    }
    headers.set("content-encoding", "gzip").set(COMPRESSED_HEADER, `${body.length ?? "*"}`)
      .delete("content-length");
    const reply = yield* next({ ...request, headers: Object.fromEntries(headers), body: smaller });
    // The route has no `compress()`, and has not run (RFC 9110, section 15.5.16). In the channel,
    // only a sealed reply proves that.
    const isRefused = reply.status === 415 && reply.headers.has("accept-encoding") &&
      (reply.isAuthentic || !isInChannel);
    if (!isRefused || !mayRepeat(request, true)) return reply;
    discard(reply);
    return yield* next(request);
  };
}
