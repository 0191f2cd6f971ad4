// Gives a request to `fetch` in the best way that the runtime has.

import { isolatesConnections, sendOnce } from "../../internal/runtime/send_once.ts";
import { blobOf, sizedBlob } from "../../internal/runtime/sized_blob.ts";
import { readingOf } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { Outgoing } from "../layers/layer.ts";
import { isUpload, type Upload } from "../streams/upload.ts";

export type Fetch = (url: string, init: RequestInit) => Response | Promise<Response>;

/** Browsers stream an upload over HTTP/2 only, or not at all, and do not say which. */
export function canStreamUploads(): boolean {
  return "Deno" in globalThis || Object(globalThis).process?.versions?.node !== undefined;
}

let canIsolate: boolean | undefined;

export async function launch(
  request: Outgoing,
  more: Omit<RequestInit, "body">,
  send: Fetch,
): Promise<Response> {
  const { url, method, headers, body, redirect, cache } = request;
  const whole = isUpload(body) ? undefined : body;
  const init = { method, headers, body: whole, redirect, cache, ...more };
  if (!isUpload(body)) {
    return await sendOnce(send, url, init, canIsolate ??= isolatesConnections(), blobOf);
  }
  try {
    return await send(url, { ...init, ...await bodyInit(body) });
  } catch (error) {
    // Bun follows a 307 or 308 only with a real Blob. That status says that the request did not run.
    if (body.isOneShot || !/replayed for this redirect/.test(String(error))) throw error;
    return await send(url, { ...init, body: body.blob ?? await toBlob(body.open()) });
  }
}

async function bodyInit({ length, open, blob }: Upload): Promise<RequestInit> {
  if (!canStreamUploads()) return { body: blob ?? await toBlob(open()) };
  const sized = length === undefined ? undefined : sizedBlob(open, length);
  return sized ? { body: sized } : { body: open(), duplex: "half" } as RequestInit;
}

/** Not `Response.blob`, which hides the stream's error. A browser may keep the parts on disk. */
async function toBlob(stream: ReadableStream<Bytes>): Promise<Blob> {
  const { next } = readingOf(stream);
  const parts: Blob[] = [];
  for (let chunk; (chunk = await next()) !== undefined;) {
    parts.push(new Blob([chunk]));
  }
  return new Blob(parts);
}
