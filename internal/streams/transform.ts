// Runs a body through a compressor or a decompressor: one of Node's, or a standard one.

import type { Bytes } from "../bytes.ts";
import { type Pull, pulled, readingOf } from "./pull.ts";

export interface ZlibStream extends AsyncIterable<Bytes> {
  write(chunk: Uint8Array, done: () => void): void;
  end(): void;
  destroy(error: unknown): void;
}

export function throughStandard(source: Pull, transform: CompressionStream): Pull {
  return readingOf(pulled(source, () => {}).pipeThrough(transform)).next;
}

export function throughZlib(source: Pull, zlib: ZlibStream): Pull {
  const output = zlib[Symbol.asyncIterator]();
  let feeding: Promise<void> | undefined;
  async function feed(): Promise<void> {
    for (let chunk; (chunk = await source()) !== undefined;) {
      await new Promise<void>((resolve) => zlib.write(chunk!, resolve));
    }
    zlib.end();
  }
  return async () => {
    const reading = output.next();
    feeding ??= feed().catch((error) => zlib.destroy(error));
    const { done, value } = await reading;
    // A copy, since zlib's chunks share a buffer.
    return done ? undefined : new Uint8Array(value);
  };
}
