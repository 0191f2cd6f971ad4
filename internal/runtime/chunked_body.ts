// Before each read of a request's body, Deno takes one more piece off the socket. A read gives at most
// one HTTP chunk, so more comes in than goes out, whatever the size of the piece. Deno keeps the
// difference in a buffer that it shifts at every read: memory grows, and time grows with its square.
//
// Deno stops taking from the socket after about 128 reads in one turn of the event loop. So we read in
// bursts, until a read has to wait. Deno's buffer is then empty, and ours holds one burst.

import type { Bytes } from "../bytes.ts";
import { type PieceReader, pieceReader } from "../streams/pieces.ts";

/** A burst is about 128 of these. */
const READ_LENGTH = 8 * 1024;
/** Ends a burst from a source that never waits. A connection that was read in 64 KiB pieces needs 8 MiB. */
const MAX_BURST = 16 * 1024 * 1024;
const PIECE_LENGTH = 64 * 1024;

/** Reads a request's body of unknown length, in flat memory and linear time. */
export function chunkedReader(body: ReadableStream<Bytes>): PieceReader {
  const source = pieceReader(body, READ_LENGTH);
  if (!source.lends) return source;
  let burst = new Uint8Array(0);
  let [start, end] = [0, 0];
  /** The read that ended the last burst. It holds the next piece, the end or a failure. */
  let waiting: Promise<Bytes | undefined> | undefined;

  async function readBurst(): Promise<void> {
    start = end = 0;
    let piece = await (waiting ?? source.read());
    while (piece !== undefined) {
      if (end + piece.length > burst.length) {
        const larger = new Uint8Array(2 * (end + piece.length));
        larger.set(burst);
        burst = larger;
      }
      burst.set(piece, end);
      end += piece.length;
      waiting = source.read();
      if (end >= MAX_BURST) return void waiting.catch(() => {});
      piece = await ifReady(waiting);
    }
  }

  async function read(): Promise<Bytes | undefined> {
    if (start === end) await readBurst();
    if (start === end) return undefined;
    return burst.subarray(start, start = Math.min(start + PIECE_LENGTH, end));
  }
  return { lends: true, read, reader: source.reader };
}

/** The piece, if it comes without a turn of the event loop. That takes Deno a few microtasks. */
async function ifReady(read: Promise<Bytes | undefined>): Promise<Bytes | undefined> {
  let piece: Bytes | undefined;
  read.then((value) => piece = value, () => {});
  for (let count = 0; count < 16 && piece === undefined; count++) await undefined;
  return piece;
}
