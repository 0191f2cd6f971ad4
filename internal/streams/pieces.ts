// Reads a socket's bytes into one buffer. Fresh chunks would pile up by the tens of megabytes.

import type { Bytes } from "../bytes.ts";

export interface PieceReader {
  /** Whether each piece is valid only until the next read. */
  lends: boolean;
  read(): Promise<Bytes | undefined>;
  reader: Pick<ReadableStreamDefaultReader, "cancel" | "releaseLock">;
}

/** Lends pieces of up to `size` bytes if the stream can fill a buffer, and else gives its own chunks. */
export function pieceReader(body: ReadableStream<Bytes>, size: number): PieceReader {
  let reader: ReadableStreamBYOBReader;
  try {
    reader = body.getReader({ mode: "byob" });
  } catch {
    return chunkReader(body);
  }
  let space = new ArrayBuffer(size);
  async function read(): Promise<Bytes | undefined> {
    const { done, value } = await reader.read(new Uint8Array(space));
    if (value !== undefined) space = value.buffer;
    return done ? undefined : value;
  }
  return { lends: true, read, reader };
}

export function chunkReader(body: ReadableStream<Bytes>): PieceReader {
  const reader = body.getReader();
  return { lends: false, read: () => reader.read().then(({ value }) => value), reader };
}
