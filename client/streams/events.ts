// Follows a feed of server-sent events, and comes back after a cut.

import { Closing, FEED_TYPE, parseOpening } from "../../internal/wire/feed.ts";
import { fromLatin1 } from "../../internal/wire/channel/latin1.ts";
import type { Bytes } from "../../veil/bytes.ts";
import { parseJson } from "../../veil/json/parse.ts";
import type { Call } from "../call/call.ts";
import { typeOf } from "../call/decode.ts";
import { Pipeline } from "../call/pipeline.ts";
import { aborted, type ClientError, errorOf } from "../error.ts";
import { discard, type Incoming } from "../layers/layer.ts";
import { isCut } from "../layers/retry.ts";
import { EventParser } from "./event_parser.ts";

/** What outlasts one connection. */
interface Place {
  lastId?: string;
}

export async function* follow(call: Call): AsyncGenerator<unknown, void> {
  const pipeline = new Pipeline(call, "stream");
  const { request } = pipeline;
  const place: Place = {};
  for (let cut: ClientError | undefined;;) {
    const headers: Record<string, string> = { accept: request.headers.accept ?? FEED_TYPE };
    // As `EventSource` sends it: in UTF-8.
    if (place.lastId) headers["last-event-id"] = fromLatin1(new TextEncoder().encode(place.lastId));
    const reply = await pipeline.run(cut, headers);
    // By the standard, a 204 says that the feed is over.
    if (reply.status === 204) return discard(reply);
    if (!typeOf(reply)?.toLowerCase().startsWith(FEED_TYPE)) {
      discard(reply);
      const reason = "the reply is not a feed of events (use reply.events)";
      throw errorOf(request, "decode", reason, { status: reply.status });
    }
    try {
      return yield* read(pipeline, reply, place);
    } catch (error) {
      if (!isCut(error)) throw error;
      cut = error;
    }
  }
}

async function* read(
  { request, clock, retry }: Pipeline,
  { body, isAuthentic: authentic }: Incoming,
  place: Place,
): AsyncGenerator<unknown, void> {
  const parser = new EventParser(request.replyLimit);
  const reader = (body as ReadableStream<Bytes> | null)?.getReader();
  /** Another server's feed has no closing event, so its end must be taken on trust. */
  let isOurs = false;
  try {
    for (let chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
      for (const item of parser.read(chunk)) {
        if (clock.signal?.aborted) throw aborted(request, clock.signal.reason);
        if (item.kind === "comment") {
          const keepAlive = parseOpening(item.text);
          if (keepAlive === undefined) retry.made = 0;
          else [isOurs, clock.patience] = [true, keepAlive];
        } else if (!isOurs || item.name === "") {
          retry.made = 0;
          place.lastId = item.id ?? place.lastId;
          if (item.data) yield parseJson(item.data);
        } else if (item.name === Closing.End) return;
        else if (item.name === Closing.Stop) {
          throw errorOf(request, "transport", "the server stopped before the feed ended");
        } else if (item.name === Closing.Failure) {
          throw errorOf(request, "status", "the feed failed at the server", {
            status: 500,
            authentic,
          });
        }
      }
    }
    if (isOurs) throw errorOf(request, "transport", "the feed was cut before its end");
  } catch (cause) {
    if (!(cause instanceof SyntaxError)) throw cause;
    throw errorOf(request, "decode", `an event ${cause.message}`, { cause });
  } finally {
    clock.patience = 0;
    await reader?.cancel().catch(() => {});
  }
}
