// `.stream()`: the bytes of a success as they come, resumed after a cut where that is safe.

import { pulled, type Reading, readingOf } from "../../internal/streams.ts";
import type { Bytes } from "../../veil/bytes.ts";
import type { Call } from "../call/call.ts";
import { Pipeline } from "../call/pipeline.ts";
import { type ClientError, errorOf } from "../error.ts";
import { discard, type Incoming } from "../layers/layer.ts";
import { changed, spanOf } from "../layers/range.ts";
import { isCut } from "../layers/retry.ts";

/** The bytes of a reply, with what a program needs to resume it after its own restart. */
export interface Download extends ReadableStream<Uint8Array<ArrayBuffer>> {
  /** The reply's status: 206 for a range. */
  readonly status: number;
  /** What names this version of the file, for the header `If-Range`. Without it, do not resume. */
  readonly validator: string | undefined;
}

export async function download(call: Call): Promise<Download> {
  const pipeline = new Pipeline(call, "stream");
  const { request, retry } = pipeline;
  const first = await pipeline.run();
  const span = spanOf(first);
  const validator = request.method === "GET" ? validatorOf(first) : undefined;
  let reader = readerOf(first);
  let received = 0;
  /** Known once a resumed reply has said where the bytes end. */
  let length = 0;
  let isCancelled = false;

  async function resume(cut: ClientError): Promise<void> {
    if (span === undefined || validator === undefined || isCancelled) throw cut;
    const last = first.status === 206 ? span.end - 1 : "";
    const headers = { range: `bytes=${span.start + received}-${last}`, "if-range": validator };
    const reply = await pipeline.run(cut, headers, received);
    const size = spanOf(reply)?.size ?? span.size;
    const isOtherAge = new Set([first, reply].map(modifiedAt).filter(Boolean)).size > 1;
    const isChanged = reply.status !== 206 || isOtherAge || size !== (span.size ?? size);
    if (isChanged || isCancelled) discard(reply);
    if (isChanged) throw changed(request);
    length = first.status === 206 ? span.end - span.start : size ?? 0;
    reader = readerOf(reply);
  }

  async function next(): Promise<Bytes | undefined> {
    while (true) {
      try {
        const chunk = await reader.next();
        // A server may send less of a range than was asked for.
        if (chunk === undefined && received < length) {
          throw errorOf(request, "transport", "the reply ended early");
        }
        if (chunk?.length) retry.made = 0;
        received += chunk?.length ?? 0;
        return chunk;
      } catch (error) {
        if (!isCut(error)) throw error;
        await resume(error);
      }
    }
  }

  const stream = pulled(next, (reason) => {
    isCancelled = true;
    reader.cancel(reason);
  });
  return Object.assign(stream, { status: first.status, validator });
}

function readerOf({ body }: Incoming): Reading {
  return readingOf(body as ReadableStream<Bytes> | null);
}

function modifiedAt({ headers }: Incoming): string | undefined {
  return headers.get("last-modified") ?? undefined;
}

/**
 * A strong tag, or a time that is a second older than its reply (RFC 9110, section 8.8.2.2). File
 * servers make a weak tag of a file's exact time and size, so beside a time, that does too.
 */
function validatorOf(reply: Incoming): string | undefined {
  const [tag, time] = [reply.headers.get("etag"), modifiedAt(reply)];
  if (tag?.endsWith('"') && (time !== undefined || !tag.startsWith("W/"))) return tag;
  const sentAt = Date.parse(reply.outer?.headers.get("date") ?? "");
  return sentAt - Date.parse(time ?? "") >= 1000 ? time : undefined;
}
