// Undoes a Content-Encoding. Node's zlib is preferred: `DecompressionStream` fails at the second member
// of a gzip file, and Node 20's has no Brotli.

import { builtIn } from "../runtime/detect.ts";
import type { Pull } from "./pull.ts";
import { throughStandard, throughZlib, type ZlibStream } from "./transform.ts";

export type Format = "gzip" | "deflate" | "deflate-raw" | "brotli" | "zstd";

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
  if (zlib !== undefined) return throughZlib(source, zlib);
  return throughStandard(source, new DecompressionStream(format as CompressionFormat));
}

function zlibFor(format: Format): (() => ZlibStream) | undefined {
  return builtIn<Record<string, () => ZlibStream>>("node:zlib")?.[ZLIB_NAMES[format]];
}
