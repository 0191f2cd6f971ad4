// Sends one request with `fetch` on this thread, under the call's clock.

import { chunkReader, type PieceReader, pieceReader } from "../../internal/streams/pieces.ts";
import { pulled, readAll, readResponse, streamOf } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { aborted, broken } from "../error.ts";
import type { Incoming, Outgoing } from "../layers/layer.ts";
import { isUpload, type Upload } from "../streams/upload.ts";
import { inflated, undoneCompression } from "./inflate.ts";
import { canStreamUploads, type Fetch, launch } from "./launch.ts";
import type { Clock } from "./clock.ts";
import { Watchdog } from "./watchdog.ts";

const MIB = 1024 * 1024;

export async function wire(
  request: Outgoing,
  clock: Clock,
  send: Fetch = fetch,
): Promise<Incoming> {
  const { wants, replyLimit } = request;
  const watchdog = new Watchdog(request, clock);
  const body = isUpload(request.body)
    ? watchUpload(request, request.body, clock, watchdog)
    : request.body;
  // An untouched body outlives the watchdog, and the caller's signal must still reach it.
  const signal = wants === "response" && clock.signal
    ? AbortSignal.any([watchdog.signal, clock.signal])
    : watchdog.signal;

  async function exchange(): Promise<Incoming> {
    const fetched = await launch({ ...request, body }, { signal }, send);
    clock.patience = 0;
    const undone = wants === "response" ? undefined : undoneCompression(fetched);
    const outer = undone && await inflated(request, fetched, undone) || fetched;
    const encoding = outer === fetched ? undone : undefined;
    const reply: Incoming = {
      status: outer.status,
      headers: outer.headers,
      body: undefined,
      outer,
      encoding,
    };
    if (wants === "bytes") reply.body = await readResponse(outer, replyLimit, readAll);
    return reply;
  }

  clock.patience = unseenTime(isUpload(body) ? body.length : undefined, clock);
  const reply = await watchdog.wait(exchange());
  if (wants === "stream" || wants === "lent") {
    const body = streamOf(reply.outer!);
    const pieces = body && (wants === "lent" ? pieceReader(body, 64 * 1024) : chunkReader(body));
    reply.body = pieces && watchDownload(request, pieces, watchdog);
  }
  if (!(reply.body instanceof ReadableStream)) watchdog.end();
  return reply;
}

/** Nothing shows how far a browser's upload is, so it gets the timeout once more for each MiB. */
function unseenTime(length = 0, { timeout }: Clock): number {
  return length < MIB || canStreamUploads() ? 0 : timeout * Math.floor(length / MIB);
}

function watchUpload(request: Outgoing, upload: Upload, clock: Clock, watchdog: Watchdog): Upload {
  function open(): ReadableStream<Bytes> {
    if (upload.isOneShot && watchdog.upload) {
      throw new TypeError("the server answered with a redirect, and a stream cannot be sent again");
    }
    const reader = watchdog.upload = upload.open().getReader();
    let length = 0;
    return pulled(async () => {
      const { value } = await reader.read().catch((cause) => {
        watchdog.fail(broken(request, cause, true));
        throw cause;
      });
      // A cancelled read looks like an end, and must not be sent as one.
      if (watchdog.upload === undefined) throw new Error("The upload was given up");
      length += value?.length ?? 0;
      clock.patience = unseenTime(length, clock);
      clock.restart();
      watchdog.setTimer();
      return value;
    }, (reason) => reader.cancel(reason));
  }
  return { ...upload, open };
}

function watchDownload(
  request: Outgoing,
  { read, reader }: PieceReader,
  watchdog: Watchdog,
): ReadableStream<Bytes> {
  return pulled(async () => {
    const value = await watchdog.wait(read()).catch((failure) => {
      reader.cancel().catch(() => {});
      throw failure;
    });
    if (value === undefined) watchdog.end();
    return value;
  }, (cause) => {
    const cancelled = reader.cancel(cause);
    watchdog.fail(aborted(request, cause));
    return cancelled;
  });
}
