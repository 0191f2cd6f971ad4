// Moves a transfer's bodies piece by piece, and counts them as they are outside the channel.

import { type Pull, statedLength, through } from "../../internal/streams/pull.ts";
import { type Bytes, utf8 } from "../../internal/bytes.ts";
import type { Call, Progress } from "../call/call.ts";
import { aborted } from "../error.ts";
import { isUpload, PIECE_LENGTH, toUpload, type Upload } from "../streams/upload.ts";
import { canStreamUploads } from "../transport/launch.ts";
import { discard, type Layer, whole } from "./layer.ts";

export function progress(listener: Call["onProgress"]): Layer {
  return function* (request, next) {
    function report(progress: Progress): void {
      try {
        listener?.(progress);
      } catch (cause) {
        throw aborted(request, cause);
      }
    }

    let { body } = request;
    /** What a browser sends out of our sight. It is reported when the reply starts. */
    let unseen: Progress | undefined;
    if (body?.length === 0) body = undefined;
    // A small body goes at once, unless its progress is wanted.
    if (body !== undefined && (listener || (body.length ?? 0) > PIECE_LENGTH)) {
      const upload: Upload = isUpload(body)
        ? body
        : toUpload(typeof body === "string" ? utf8(body, "body") : body);
      const total = upload.length;
      if (!canStreamUploads()) unseen = { direction: "up", bytes: total ?? 0, total };
      const see = unseen ? (progress: Progress) => unseen = progress : report;
      body = { ...upload, open: () => counted(upload.open(), "up", total, see) };
    }

    let reply = yield* next({ ...request, body, wants: "stream" });
    try {
      if (unseen) report(unseen);
    } catch (error) {
      discard(reply);
      throw error;
    }
    if (listener && reply.body instanceof ReadableStream) {
      const isExact = !reply.headers.has("content-encoding");
      const length = isExact ? statedLength(reply.headers.get("content-length")) : undefined;
      const { received = 0 } = request;
      const total = length === undefined ? undefined : received + length;
      reply = { ...reply, body: counted(reply.body, "down", total, report, received) };
    }
    return request.wants === "bytes" ? yield* whole(reply, request.replyLimit) : reply;
  };
}

function counted(
  stream: ReadableStream<Bytes>,
  direction: Progress["direction"],
  total: number | undefined,
  report: (progress: Progress) => unknown,
  bytes = 0,
): ReadableStream<Bytes> {
  return through(stream, (next): Pull => async () => {
    const chunk = await next();
    bytes += chunk?.length ?? 0;
    // A browser hides another origin's Content-Encoding, and shows the compressed length.
    if (bytes > (total ?? Infinity)) total = undefined;
    if (chunk) report({ direction, bytes, total });
    return chunk;
  });
}
