// Follows a feed of server-sent events, and comes back after a cut.

import { Closing, FEED_TYPE, parseOpening } from "../../internal/wire/feed.ts";
import type { Bytes } from "../../veil/bytes.ts";
import { parseJson } from "../../veil/json/parse.ts";
import { type Call, failedTo } from "../call.ts";
import { ClientError, type ClientErrorKind } from "../error.ts";
import { failure } from "../failure.ts";
import { retryDelay } from "../retry.ts";
import { pause, send } from "../send.ts";
import { EventParser } from "./event_parser.ts";
import type { Watchdog } from "./watchdog.ts";

/** What outlasts one connection. */
interface Place {
  lastId: string | undefined;
  /** Since the feed last showed that it works. */
  retries: number;
}

/** The ways in which a connection breaks. A frame that fails is one of them. */
const BREAKS: ClientErrorKind[] = ["transport", "timeout", "serialization"];

export async function* follow(call: Call): AsyncGenerator<unknown, void> {
  const place: Place = { lastId: undefined, retries: 0 };
  while (true) {
    const { body, watchdog } = await connect(call, place);
    try {
      return yield* read(call, body, watchdog, place);
    } catch (error) {
      if (!(error instanceof ClientError) || !BREAKS.includes(error.kind)) throw error;
      const delay = retryDelay(call, { failure: "transport" }, place.retries++);
      if (delay === undefined) throw error;
      await pause(delay, call.signal);
    }
  }
}

function connect(
  call: Call,
  { lastId, retries }: Place,
): Promise<{ body: ReadableStream<Bytes>; watchdog: Watchdog }> {
  const headers: Record<string, string> = { accept: FEED_TYPE, ...call.settings.headers };
  // As `EventSource` sends it: in UTF-8.
  if (lastId) {
    headers["last-event-id"] = Array.from(
      new TextEncoder().encode(lastId),
      (byte) => String.fromCharCode(byte),
    ).join("");
  }
  return send({ ...call, settings: { ...call.settings, headers } }, "stream", (reply, flow) => {
    const { status, type, body } = reply.stream();
    // By the standard, a 204 says that the feed is over.
    if (status === 204 || type?.toLowerCase().startsWith(FEED_TYPE)) {
      return { body, watchdog: flow!.watchdog };
    }
    body.cancel().catch(() => {});
    const message = `${failedTo(call)}: the reply is not a feed of events (use reply.events)`;
    throw new ClientError("decode", message, { status });
  }, retries);
}

async function* read(
  call: Call,
  body: ReadableStream<Bytes>,
  watchdog: Watchdog,
  place: Place,
): AsyncGenerator<unknown, void> {
  const { settings, signal } = call;
  const parser = new EventParser(settings.replyLimit);
  const reader = body.getReader();
  const broke = (reason: string): Error =>
    new ClientError("transport", `${failedTo(call)}: ${reason}`);
  /** Another server's feed has no closing event, so its end must be taken on trust. */
  let isOurs = false;
  try {
    for (let chunk; (chunk = (await reader.read()).value) !== undefined;) {
      for (const item of parser.read(chunk)) {
        if (signal?.aborted) throw failure(call, { failure: "aborted", cause: signal.reason });
        if (item.kind === "comment") {
          const keepAlive = parseOpening(item.text);
          if (keepAlive === undefined) place.retries = 0;
          else [isOurs, watchdog.patience] = [true, keepAlive];
        } else if (!isOurs || item.name === "") {
          place.retries = 0;
          place.lastId = item.id ?? place.lastId;
          if (item.data) yield parseJson(item.data);
        } else if (item.name === Closing.End) return;
        else if (item.name === Closing.Stop) {
          throw broke("the server stopped before the feed ended");
        } else if (item.name === Closing.Failure) {
          const options = { status: 500, authentic: settings.channel !== undefined };
          throw new ClientError(
            "status",
            `${failedTo(call)}: the feed failed at the server`,
            options,
          );
        }
      }
    }
    if (isOurs) throw broke("the feed was cut before its end");
  } catch (cause) {
    if (!(cause instanceof SyntaxError)) throw cause;
    throw new ClientError("decode", `${failedTo(call)}: an event ${cause.message}`, { cause });
  } finally {
    await reader.cancel().catch(() => {});
  }
}
