import { wasDecompressed } from "../../internal/runtime/decompressed.ts";
import { gather, through } from "../../internal/streams/pull.ts";
import { isWhole, markWhole } from "./whole.ts";

/** The headers that describe the body as it can be read from this response. */
export function trueHeaders(response: Response): Headers {
  if (!wasDecompressed(response)) return response.headers;
  const headers = new Headers(response.headers);
  headers.delete("content-encoding");
  headers.delete("content-length");
  return headers;
}

/** These headers describe a body's very bytes. */
const OF_BYTES = [
  "content-encoding",
  "content-length",
  "content-range",
  "accept-ranges",
  "content-digest",
  "repr-digest",
  "digest",
  "content-md5",
];

/** Drops the headers that no longer hold once a body is compressed or inflated, and weakens its tag. */
export function dropByteHeaders(headers: Headers | Map<string, string>): void {
  for (const name of OF_BYTES) headers.delete(name);
  const tag = headers.get("etag");
  if (tag?.startsWith('"')) headers.set("etag", `W/${tag}`);
}

/** A range counts the bytes as they are. With `no-transform`, a handler keeps one reply as it is. */
export function mayCompress(status: number, headers: Headers | Map<string, string>): boolean {
  return status !== 206 && !headers.has("content-range") &&
    !/no-transform/i.test(headers.get("cache-control") ?? "");
}

/** The same reply with headers that can be changed, and perhaps its body in another form. */
export function copyOf(response: Response, body: BodyInit | null = response.body): Response {
  const { status, statusText } = response;
  const copy = new Response(body, { status, statusText, headers: trueHeaders(response) });
  return isWhole(response) || !(body instanceof ReadableStream) ? markWhole(copy) : copy;
}

/** The headers of `Response.redirect()` and of a fetched response are immutable: copy those. */
export function mutable(response: Response): Response {
  if (isWhole(response)) return response;
  try {
    response.headers.delete("x-absent-header");
    return response;
  } catch {
    return copyOf(response);
  }
}

/** Drops the body of a reply to HEAD, and gives its length if that can be known without a wait. */
export async function dropBody(response: Response): Promise<number | undefined> {
  if (response.body === null) return undefined;
  const body = await (isWhole(response) ? response.bytes() : gather(response.body));
  if (body instanceof Uint8Array) return body.length;
  await body.cancel();
}

/** The answer to HEAD. */
export async function withoutBody(response: Response, isOnSocket: boolean): Promise<Response> {
  const head = copyOf(response, null);
  const length = await dropBody(response);
  if (length !== undefined && !head.headers.has("content-length")) {
    head.headers.set("content-length", String(length));
  }
  if (!isOnSocket || (response.body === null && !head.headers.has("content-length"))) return head;
  if (head.status === 204 || head.status === 205 || head.status === 304) return head;
  // For no body Deno would say `Content-Length: 0`, in some versions even over a stated one.
  return copyOf(head, new ReadableStream({ start: (to) => to.close() }));
}

/** Deno sends a 205 with no length, even if given one. So the peer must not use the connection again. */
export function delimited(response: Response): Response {
  if (response.status !== 205) return response;
  const copy = copyOf(response, null);
  copy.headers.set("connection", "close");
  return copy;
}

/** The same reply. `done` is called once all of it has been made. */
export function afterReply(response: Response, done: () => unknown): Response {
  if (isWhole(response) || response.body === null) {
    done();
    return response;
  }
  return copyOf(
    response,
    through(response.body, (next) => async () => {
      const chunk = await next();
      if (chunk === undefined) done();
      return chunk;
    }),
  );
}
