// The gzip of `compress()` and `.compress()`. Node's zlib is used where there is one, because it can
// flush a slow stream, and can work while `sendSync` blocks the thread.

import type { Bytes } from "../bytes.ts";
import { builtIn } from "../runtime/detect.ts";
import { type Pull, pullOf, readAll } from "./pull.ts";
import { throughStandard, throughZlib, type ZlibStream } from "./transform.ts";

interface Zlib {
  createGzip(): ZlibStream & { flush(kind: number): void };
  gzipSync(bytes: Uint8Array): Bytes;
  gunzipSync(bytes: Uint8Array, options: { maxOutputLength: number }): Bytes;
}

/** In ms: when a stream has been quiet for this long, what it has given so far is sent. */
const FLUSH_AFTER = 10;
const SYNC_FLUSH = 2;

export function zlib(): Zlib | undefined {
  return builtIn<Zlib>("node:zlib");
}

export function gzip(source: Pull): Pull {
  const stream = zlib()?.createGzip();
  if (!stream) return throughStandard(source, new CompressionStream("gzip"));
  return throughZlib(() => {
    const timer = setTimeout(() => stream.flush(SYNC_FLUSH), FLUSH_AFTER);
    return source().finally(() => clearTimeout(timer));
  }, stream);
}

export function gzipWhole(bytes: Bytes): Bytes | Promise<Bytes> {
  return zlib()?.gzipSync(bytes) ?? readAll(gzip(pullOf(bytes)), Infinity) as Promise<Bytes>;
}
