// Undoes a Content-Encoding. Node's zlib is preferred: `DecompressionStream` fails at the second member
// of a gzip file, and Node 20's has no Brotli.

import type { Bytes } from "../bytes.ts";
import { builtIn } from "../runtime/detect.ts";
import { type Pull, pulled, readingOf } from "./pull.ts";

export type Format = "gzip" | "deflate" | "deflate-raw" | "brotli" | "zstd";

interface ZlibStream extends AsyncIterable<Bytes> {
  write(chunk: Uint8Array, done: () => void): void;
  end(): void;
  destroy(error: unknown): void;
}

const ZLIB_NAMES = {
  gzip: "createGunzip",
  deflate: "createInflate",
  "deflate-raw": "createInflateRaw",
  brotli: "createBrotliDecompress",
  zstd: "createZstdDecompress",
} as const;

const FORMATS = new Map<string, Format>([
  ["gzip", "gzip"],
  ["x-gzip", "gzip"],
  ["deflate", "deflate"],
  ["br", "brotli"],
  ["zstd", "zstd"],
]);

/** The format of a Content-Encoding in lower case, if this runtime can undo it. */
export function formatOf(encoding: string): Format | undefined {
  const format = FORMATS.get(encoding);
  if (format === undefined || zlibFor(format)) return format;
  try {
    new DecompressionStream(format as CompressionFormat);
    return format;
  } catch {
    return undefined;
  }
}

/** Whether a `deflate` body starts with the zlib header. Some servers leave it out. */
export function hasZlibHeader([first = 0, second]: Uint8Array): boolean {
  return (first & 0x8f) === 8 && (second === undefined || (first * 256 + second) % 31 === 0);
}

/** The inflated bytes. A body that is cut or malformed is an error. */
export function inflate(source: Pull, format: Format): Pull {
  const zlib = zlibFor(format)?.();
  if (zlib === undefined) {
    const transform = new DecompressionStream(format as CompressionFormat);
    return readingOf(pulled(source, () => {}).pipeThrough(transform)).next;
  }
  const output = zlib[Symbol.asyncIterator]();
  let feeding: Promise<void> | undefined;
  return async () => {
    const reading = output.next();
    feeding ??= feed(source, zlib).catch((error) => zlib.destroy(error));
    const { done, value } = await reading;
    // A copy, since zlib's chunks share a buffer.
    return done ? undefined : new Uint8Array(value);
  };
}

async function feed(source: Pull, zlib: ZlibStream): Promise<void> {
  for (let chunk; (chunk = await source()) !== undefined;) {
    await new Promise<void>((resolve) => zlib.write(chunk!, resolve));
  }
  zlib.end();
}

function zlibFor(format: Format): (() => ZlibStream) | undefined {
  return builtIn<Record<string, () => ZlibStream>>("node:zlib")?.[ZLIB_NAMES[format]];
}
