// A server may hold thousands of feeds, so theirs is the shortest way from an event to a frame.

import { FrameWriter } from "../../internal/wire/channel/frames.ts";
import { type Bytes, NO_BYTES } from "../../veil/bytes.ts";
import type { Feed } from "../replies/feed.ts";
import type { Standing } from "./standing.ts";

export function sealFeed(key: Uint8Array, feed: Feed, standing?: Standing): ReadableStream<Bytes> {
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
