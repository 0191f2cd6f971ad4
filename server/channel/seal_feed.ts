// A server may hold thousands of feeds, so theirs is the shortest way from an event to a frame.

import { FrameWriter } from "../../veil/channel/frames.ts";
import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import type { Feed } from "../replies/feed.ts";
import type { RevocationCheck } from "./revocation_check.ts";

export function sealFeed(
  key: Uint8Array,
  feed: Feed,
  standing?: RevocationCheck,
): ReadableStream<Bytes> {
  const writer = new FrameWriter(key);
  return new ReadableStream({
    async pull(controller): Promise<void> {
      let text: Bytes | undefined;
      do {
        text = await feed.next(standing?.timeLeft);
        if (standing?.isDue && await standing.check()) {
          feed.end();
          // With no last frame, the reader sees a cut.
          return controller.close();
        }
      } while (text?.length === 0);
      controller.enqueue(writer.write(text ?? NO_BYTES, text === undefined));
      if (text === undefined) controller.close();
    },
    cancel: () => feed.end(),
  }, { highWaterMark: 0 });
}
