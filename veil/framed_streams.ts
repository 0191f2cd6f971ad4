// Runs a body that is read piece by piece through the channel's frames.

import { assertBytes, type Bytes, NO_BYTES } from "../internal/bytes.ts";
import { Chunker } from "../internal/streams/chunker.ts";
import { limited, type Pull } from "../internal/streams/pull.ts";
import { type FrameReader, type FrameWriter, FULL_FRAME } from "./channel/frames.ts";

/** Seals a body as it is read. With no `length`, what the source gives is sent at once. */
export function sealFrames(writer: FrameWriter, source: Pull, length: number | undefined): Pull {
  if (length !== undefined) return sealSized(writer, limited(source, FULL_FRAME, length), length);
  let rest: Uint8Array | undefined = NO_BYTES;
  return async () => {
    if (rest === undefined) return undefined;
    while (rest?.length === 0) rest = await source();
    if (rest === undefined) return writer.write(NO_BYTES, true);
    assertBytes(rest, "body's chunk");
    const piece = rest.subarray(0, FULL_FRAME);
    rest = rest.length > FULL_FRAME ? rest.subarray(FULL_FRAME) : NO_BYTES;
    return writer.write(piece, false);
  };
}

/** A stated length is a promise of how many frames there are, so all but the last are full. */
function sealSized(writer: FrameWriter, source: Pull, left: number): Pull {
  const chunker = new Chunker();
  return async () => {
    while (left > 0) {
      const piece = chunker.take(Math.min(left, FULL_FRAME));
      if (piece !== undefined) return writer.write(piece, (left -= piece.length) === 0);
      chunker.feed((await source())!);
    }
  };
}

/** Opens a body as it arrives. Its last bytes are given only once nothing is seen to follow them. */
export function openFrames(reader: FrameReader, source: Pull): Pull {
  let isOver = false;
  return async () => {
    let last: Bytes | undefined;
    while (!isOver) {
      const piece = reader.next();
      if (piece !== undefined && !reader.hasEnded) return piece;
      if (piece !== undefined) last = piece;
      else {
        const chunk = await source();
        isOver = chunk === undefined;
        if (chunk === undefined) reader.end();
        else reader.feed(chunk);
      }
    }
    return last?.length ? last : undefined;
  };
}
