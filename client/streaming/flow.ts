// One attempt at a call whose bodies move piece by piece. Its time limit is on a stall.

import { chunkReader, type PieceReader, pieceReader } from "../../internal/pieces.ts";
import { pulled, readAll, statedLength, through } from "../../internal/streams.ts";
import { CHANNEL_HEADER } from "../../internal/wire/exchange.ts";
import type { Bytes } from "../../veil/bytes.ts";
import type { Call, Progress } from "../call.ts";
import { ClientError } from "../error.ts";
import { failure } from "../failure.ts";
import { isUpload, type Upload } from "../message.ts";
import type { Outgoing } from "../outgoing.ts";
import { type Outcome, type Received, type Transfer, transfer } from "../transfer.ts";
import { canStreamUploads, toBodyInit } from "./body_init.ts";
import { Watchdog } from "./watchdog.ts";

/** What the caller wants of the reply. Any other body is read whole. */
export type Wanted = "value" | "stream" | "response";

const MIB = 1024 * 1024;

export class Flow {
  readonly watchdog: Watchdog;
  readonly #call: Call;
  readonly #wanted: Wanted;
  #upload: ReadableStreamDefaultReader<Bytes> | undefined;
  /** What a browser sends out of our sight. It is reported when the reply starts. */
  #unseen: Progress | undefined;

  constructor(call: Call, wanted: Wanted) {
    this.#call = call;
    this.#wanted = wanted;
    this.watchdog = new Watchdog(call, () => {
      // Not every `fetch` cancels an upload that it gives up.
      this.#upload?.cancel().catch(() => {});
      this.#upload = undefined;
    });
  }

  /** The same body, watched as it is read. That is before it is sealed. */
  watchUpload(upload: Upload): Upload {
    const total = upload.length;
    const isSeen = canStreamUploads();
    if (!isSeen) this.#unseen = { direction: "up", bytes: total ?? 0, total };
    const open = (): ReadableStream<Bytes> => {
      const reader = this.#upload = upload.open().getReader();
      let bytes = 0;
      return pulled(async () => {
        const { value } = await reader.read().catch((cause) => {
          this.watchdog.fail({ failure: "transport", cause, isFinal: true });
          throw cause;
        });
        // A cancelled read looks like an end, and must not be sent as one.
        if (this.#upload === undefined) throw new Error("The upload was given up");
        this.watchdog.sawProgress();
        if (value === undefined) return undefined;
        const progress: Progress = { direction: "up", bytes: bytes += value.length, total };
        if (isSeen) this.#report(progress);
        else this.#unseen = progress;
        return value;
      }, (reason) => reader.cancel(reason));
    };
    return { ...upload, open };
  }

  /** It rejects only for a reply that is not authentic. */
  async run(request: Transfer, outgoing: Outgoing): Promise<Outcome> {
    try {
      return await this.#receive(await this.#send(request, outgoing), outgoing);
    } catch (cause) {
      const failed = this.watchdog.fail({ failure: "transport", cause });
      if (cause instanceof ClientError && cause.kind === "serialization") throw cause;
      return failed;
    }
  }

  async #send(request: Transfer, { body }: Outgoing): Promise<Received> {
    const { watchdog } = this;
    const { fetch, timeout } = this.#call.settings;
    const signal = watchdog.start();
    const init = isUpload(body) ? await watchdog.wait(toBodyInit(body)) : undefined;
    // Nothing shows how far a browser's upload is, so it gets the limit once more for each MiB.
    const unseen = !canStreamUploads() && init?.body instanceof Blob ? init.body.size : 0;
    if (unseen >= MIB) watchdog.patience = timeout * Math.floor(unseen / MIB);
    const sent = transfer({ ...request, timeout: Infinity }, { fetch, signal, raw: true, init });
    const outcome = await watchdog.wait(sent);
    if (outcome.failure) throw watchdog.fail(outcome);
    watchdog.patience = 0;
    if (this.#unseen) this.#report(this.#unseen);
    return outcome;
  }

  async #receive(received: Received, { exchange }: Outgoing): Promise<Received> {
    const { status, response: outer = new Response() } = received;
    const opened = exchange?.open(status, outer.headers.get(CHANNEL_HEADER));
    const headers = opened?.headers ?? outer.headers;
    // Frames are opened before the next read, so their bytes need only be lent.
    const pieces = outer.body &&
      (opened ? pieceReader(outer.body, 64 * 1024) : chunkReader(outer.body));
    let stream = pieces && this.#watchDownload(pieces);
    if (stream === null) this.watchdog.end();
    if (opened) stream = opened.stream(stream);
    if (stream && this.#call.onProgress) stream = this.#counted(stream, headers);
    const reply: Received = { status, headers: {}, isAuthentic: opened !== undefined };
    for (const name in received.headers) reply.headers[name] = headers.get(name) ?? null;

    if (this.#wanted === "response" && (opened || !exchange)) {
      this.watchdog.patience = Infinity;
      reply.response = opened?.response(outer, stream) ?? withBody(outer, stream);
    } else if (this.#wanted === "stream" && outer.ok) reply.response = new Response(stream ?? "");
    else reply.body = await readAll(stream, this.#call.settings.replyLimit);
    return reply;
  }

  #watchDownload({ read, reader }: PieceReader): ReadableStream<Bytes> {
    const { watchdog } = this;
    return pulled(async () => {
      const value = await watchdog.wait(read()).catch((cause) => {
        reader.cancel().catch(() => {});
        throw failure(this.#call, watchdog.fail({ failure: "transport", cause }));
      });
      if (value === undefined) watchdog.end();
      return value;
    }, (cause) => {
      const cancelled = reader.cancel(cause);
      watchdog.fail({ failure: "aborted", cause });
      return cancelled;
    });
  }

  #counted(
    body: ReadableStream<Bytes>,
    headers: Headers | Map<string, string>,
  ): ReadableStream<Bytes> {
    const isExact = !headers.has("content-encoding");
    const total = isExact ? statedLength(headers.get("content-length")) : undefined;
    let bytes = 0;
    return through(body, (next) => async () => {
      const chunk = await next();
      if (chunk) this.#report({ direction: "down", bytes: bytes += chunk.length, total });
      return chunk;
    });
  }

  #report(progress: Progress): void {
    try {
      this.#call.onProgress?.(progress);
    } catch (cause) {
      throw failure(this.#call, this.watchdog.fail({ failure: "aborted", cause }));
    }
  }
}

function withBody(response: Response, body: ReadableStream<Bytes> | null): Response {
  if (body === null) return response;
  const { url, redirected } = response;
  return Object.defineProperties(new Response(body, response), {
    url: { value: url },
    redirected: { value: redirected },
  });
}
