// `.stream()`: the bytes of a success as they come, resumed after a cut where that is safe.

import { pulled, type Reading, readingOf } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { Call } from "../call/call.ts";
import { Pipeline } from "../call/pipeline.ts";
import { ClientError } from "../error.ts";
import { discard, type Incoming } from "../layers/layer.ts";
import { changed, endedEarly, lengthOf, wrongRange } from "../layers/range.ts";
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
  const validator = request.method === "GET" ? validatorOf(first) : undefined;
  // A 206 that names no single range is the caller's to read, and cannot be resumed.
  const canResume = validator !== undefined && (first.span !== undefined || first.status !== 206);
  const start = first.span?.start ?? 0;
  let size = first.span ? first.span.size : lengthOf(first);
  /** Where the download must end. A plain reply that is never cut is counted by the runtime. */
  let end = first.span?.wantedEnd ?? Infinity;
  /** Whether the latest reply stated an end of its own, so that more of the file may follow. */
  let isPart = first.span !== undefined && first.span.end !== Infinity;
  let reader = readerOf(first);
  let at = start;
  let isCancelled = false;

  /** Asks for what is missing. The next part of a file is no retry, so it comes with no `cut`. */
  async function resume(cut?: ClientError): Promise<void> {
    if (!canResume || isCancelled) throw cut ?? endedEarly(request);
    const last = end < (size ?? Infinity) ? end - 1 : "";
    const headers = { range: `bytes=${at}-${last}`, "if-range": validator };
    const reply = await pipeline.run(cut, headers, at - start);
    const { span } = reply;
    const isOtherAge = new Set([first, reply].map(modifiedAt).filter(Boolean)).size > 1;
    size ??= span?.size;
    const isChanged = isOtherAge || (span?.size ?? size) !== size;
    end = Math.min(end, size ?? Infinity);
    // Where a browser hides Content-Range, only the length shows that this is the rest.
    const isRest = span !== undefined || lengthOf(reply) === end - at;
    if (isChanged || !isRest || isCancelled) discard(reply);
    if (isChanged) throw changed(request);
    if (!isRest) throw wrongRange(request, reply);
    isPart = span !== undefined && span.end !== Infinity;
    reader = readerOf(reply);
  }

  async function next(): Promise<Bytes | undefined> {
    while (true) {
      let chunk: Bytes | undefined;
      try {
        chunk = await reader.next();
        if (chunk === undefined && !isPart && at < end && size !== undefined && end !== Infinity) {
          throw endedEarly(request);
        }
      } catch (error) {
        if (!isCut(error)) throw error;
        // Every byte of a range has come, and no header can ask for an empty one.
        if (at === end && end !== size) return undefined;
        await resume(error);
        continue;
      }
      if (chunk !== undefined) {
        if (chunk.length > 0) retry.made = 0;
        at += chunk.length;
        if (at > end) throw wrongRange(request, first);
        return chunk;
      }
      if (at === end || !isPart || (size === undefined && !canResume)) return undefined;
      try {
        await resume();
      } catch (error) {
        // A server that never states the size shows the file's end in this way.
        if (size === undefined && error instanceof ClientError && error.status === 416) return;
        throw error;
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
