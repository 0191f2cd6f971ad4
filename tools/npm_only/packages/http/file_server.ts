// A stand-in for @std/http/file-server. Like the real one, it gives a weak tag and ignores If-Range.

import { createReadStream } from "node:fs";

/** Answers with a file, or with one range of it. */
export async function serveFile(request: Request, path: string): Promise<Response> {
  const info = await Deno.stat(path).catch(() => undefined);
  if (!info?.isFile) return new Response("Not Found", { status: 404 });
  const { size, mtime } = info;
  const headers = new Headers({
    etag: `W/"${size}-${mtime!.getTime()}"`,
    "last-modified": mtime!.toUTCString(),
  });
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.get("range") ?? "") ?? [];
  const [start, end] = [Number(first ?? 0), Math.min(Number(last || size), size - 1)];
  if (first !== undefined) {
    headers.set("content-range", start > end ? `bytes */${size}` : `bytes ${start}-${end}/${size}`);
  }
  if (start > end) return new Response(null, { status: first ? 416 : 200, headers });
  headers.set("content-length", String(end - start + 1));
  const body = ReadableStream.from<Uint8Array>(createReadStream(path, { start, end }));
  return new Response(body, { status: first ? 206 : 200, headers });
}
