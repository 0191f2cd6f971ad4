// Follows a feed of server-sent events, and comes back after a cut.

import type { Bytes } from "../../internal/bytes.ts";
import { Closing, FEED_TYPE, parseOpening } from "../../internal/http/feed.ts";
import { parseDeclared } from "../../internal/json/declared.ts";
import { parseJson } from "../../internal/json/parse.ts";
import type { Schema } from "../../internal/schema/standard.ts";
import { readingOf } from "../../internal/streams/pull.ts";
import { fromLatin1 } from "../../internal/text.ts";
import { type Call, failedTo } from "../call/call.ts";
import { typeOf, wordsOf } from "../call/decode.ts";
import { Pipeline } from "../call/pipeline.ts";
import { aborted, type ClientError, errorOf } from "../error.ts";
import { discard, type Incoming } from "../layers/layer.ts";
import { isCut } from "../layers/retry.ts";
import { EventParser } from "./event_parser.ts";

/** What outlasts one connection. */
interface Place {
  lastId?: string;
}

/** An event as it was sent. */
export interface RawEvent {
  /** The event's name, or `"message"` if it has none. */
  name: string;
  /** Its text. */
  data: string;
  /** The last id that the feed gave. */
  id: string | undefined;
}

/** The JSON of each event. Other servers say `error` for a failure, and some `[DONE]` at the end. */
export async function* followValues(
  call: Call,
  schema: Schema | undefined,
): AsyncGenerator<unknown, void> {
  const request = { failedTo: failedTo(call) };
  for await (const { name, data } of follow(call)) {
    if (data === "[DONE]") return;
    if (name === "error") {
      const options = { body: jsonOrText(data), authentic: call.settings.channel !== undefined };
      throw errorOf(request, "status", 'the feed sent an event named "error"', options);
    }
    if (data === "") continue;
    let value: unknown;
    try {
      value = parseDeclared(data, schema);
    } catch (cause) {
      const reason = `an event ${(cause as Error).message} (rawEvents reads any text)`;
      throw errorOf(request, "decode", reason, { cause });
    }
    yield value;
  }
}

function jsonOrText(data: string): unknown {
  try {
    return parseJson(data);
  } catch {
    return data;
  }
}

export async function* follow(call: Call): AsyncGenerator<RawEvent, void> {
  const pipeline = new Pipeline(call, "stream");
  const { request } = pipeline;
  const place: Place = {};
  for (let cut: ClientError | undefined;;) {
    const headers: Record<string, string> = { accept: request.headers.accept ?? FEED_TYPE };
    // As `EventSource` sends it: in UTF-8.
    if (place.lastId !== undefined) {
      headers["last-event-id"] = fromLatin1(new TextEncoder().encode(place.lastId));
    }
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
): AsyncGenerator<RawEvent, void> {
  const parser = new EventParser(request.replyLimit);
  const { next, cancel } = readingOf(body as ReadableStream<Bytes> | null);
  /** Another server's feed has no closing event, so its end must be taken on trust. */
  let isOurs = false;
  try {
    for (let chunk; (chunk = await next()) !== undefined;) {
      for (const item of parser.read(chunk)) {
        if (clock.signal?.aborted) throw aborted(request, clock.signal.reason);
        if (item.kind === "retry") retry.floor = item.delay;
        else if (item.kind === "comment") {
          const keepAlive = parseOpening(item.text);
          if (keepAlive === undefined) retry.made = 0;
          else [isOurs, clock.patience] = [true, keepAlive];
        } else if (!isOurs || item.name === "") {
          retry.made = 0;
          place.lastId = item.id ?? place.lastId;
          if (item.data !== undefined) {
            yield { name: item.name || "message", data: item.data, id: place.lastId };
          }
        } else if (item.name === Closing.End) return;
        else if (item.name === Closing.Stop) {
          throw errorOf(request, "transport", "the server stopped before the feed ended");
        } else if (item.name === Closing.Failure) {
          const body = jsonOrText(item.data ?? "") ?? undefined;
          const { status = 500, detail } = Object(body);
          const reason = `the feed failed at the server${body ? ` with ${Number(status)}` : ""}`;
          throw errorOf(request, "status", reason + wordsOf(authentic ? undefined : detail), {
            status,
            body,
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
    cancel();
  }
}
