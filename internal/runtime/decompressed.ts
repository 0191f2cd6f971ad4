/**
 * `fetch` decompresses a reply, but leaves the headers that say that it is compressed.
 * This travels to workers as source text.
 */
export function wasDecompressed(response: Response): boolean {
  const encoding = response.url === "" ? null : response.headers.get("content-encoding");
  if (encoding === null) return false;
  // Deno does not if the request had a Range, and only its own record tells which it did.
  // Where there is no such record, the status and the encoding are the best guide.
  const record = Object.getOwnPropertySymbols(response).find((one) =>
    one.description === "response"
  );
  const inner = record && Reflect.get(response, record);
  if (inner !== undefined && "bodyDecoded" in inner) return inner.bodyDecoded === true;
  if (typeof Deno === "undefined") {
    // Node's `fetch` is undici, which has undone zstd since 7.11.
    const { process } = globalThis as { process?: { versions?: { undici?: string } } };
    const lacksZstd = /^(?:[56]\.|7\.(?:\d|10)\.)/.test(process?.versions?.undici ?? "");
    if (lacksZstd && /zstd/i.test(encoding)) return false;
    return /^(?:(?:(?:x-)?gzip|deflate|br|zstd)(?:, *|$))+$/i.test(encoding);
  }
  return response.status !== 206 && /^(?:gzip|br)$/i.test(encoding);
}
