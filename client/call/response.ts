// Turns a reply into the `Response` that `.response()` and `sealedFetch` give.

import { readAll, readingOf, through } from "../../internal/streams/pull.ts";
import type { Incoming } from "../layers/layer.ts";

const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

/** The reply as the server's handler made it. */
export async function responseOf(reply: Incoming): Promise<Response> {
  const { status, headers, outer, isAuthentic } = reply;
  let { body } = reply;
  if (!body && !isAuthentic) return outer!;
  let failure: { error: unknown } | undefined;
  if (body instanceof ReadableStream) {
    // A runtime whose replies have no stream cannot make a reply from one.
    body = outer!.body === undefined
      ? await readAll(readingOf(body).next, Infinity)
      : through(body, (next) => () =>
        next().catch((error) => {
          failure = { error };
          throw error;
        }));
  }
  const { url, redirected, statusText } = outer!;
  const response = new Response(body, { status, statusText, headers: [...headers] });
  for (const cookie of isAuthentic ? outer!.headers.getSetCookie?.() ?? [] : []) {
    response.headers.append("set-cookie", cookie);
  }

  function complete(response: Response): Response {
    const clone = response.clone.bind(response);
    const members: PropertyDescriptorMap = {
      url: { value: url },
      redirected: { value: redirected },
      clone: { value: () => complete(clone()), writable: true, configurable: true },
    };
    // Browsers replace a stream's error with a `TypeError`, so an abort would look like a cut.
    for (const name of "document" in globalThis || "importScripts" in globalThis ? READERS : []) {
      const read = response[name];
      const value = (): Promise<unknown> =>
        read.call(response).catch((error) => Promise.reject(failure ? failure.error : error));
      if (name in response) members[name] = { value, writable: true, configurable: true };
    }
    return Object.defineProperties(response, members);
  }
  return complete(response);
}
