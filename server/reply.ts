import { isDeno } from "../internal/runtime/detect.ts";
import { typeName } from "../internal/type_name.ts";
import type { Codec } from "../veil/codec.ts";
import { assertOptions } from "../internal/options.ts";
import type { JsonCodec } from "../veil/json_codec.ts";
import { checkBigintForm, writeJson } from "../internal/json/write.ts";
import type { SerializationKey } from "../veil/key.ts";
import type { Reply } from "../internal/http/endpoint.ts";
import { sealedReply } from "./sealed/reply.ts";
import { type EventsInit, FeedReply, type Producer } from "./replies/feed.ts";
import { type SocketHandler, type SocketInit, socketReply } from "./sockets/reply.ts";
import { markWhole } from "./replies/whole.ts";

/** The status and headers of a reply. */
export interface ReplyInit<Code extends number = number> {
  /**
   * The status code.
   * @default {200}
   */
  status?: Code;
  /** Headers to send. A `Content-Type` given here replaces the usual one. */
  headers?: HeadersInit;
}

/** The ways to make a reply; the type of {@linkcode reply}. */
export interface Replies {
  /** An empty 200. */
  (): Reply<"empty", undefined, 200>;
  /** An empty reply with this status. */
  status<Code extends number>(
    code: Code,
    init?: Pick<ReplyInit, "headers">,
  ): Reply<"empty", undefined, Code>;
  /**
   * JSON. A part that JSON would lose, such as a `Map` or `NaN`, is a `TypeError`. A bigint is its
   * digits in a string, or bare digits with `bigints: "number"`.
   */
  json<Value, Code extends number = 200>(
    value: Value,
    init?: ReplyInit<Code> & { bigints?: "string" | "number" },
  ): Reply<"json", Value, NoInfer<Code>>;
  /** Plain text. */
  text<Code extends number = 200>(
    text: string,
    init?: ReplyInit<Code>,
  ): Reply<"text", string, NoInfer<Code>>;
  /** HTML, sent as given: escape what users wrote. */
  html<Code extends number = 200>(
    html: string,
    init?: ReplyInit<Code>,
  ): Reply<"text", string, NoInfer<Code>>;
  /**
   * Server-sent events, each a value as JSON. A function gets a signal that fires when the client
   * leaves or the server stops.
   */
  events<Value>(producer: Producer<Value>, init?: EventsInit<Value>): Reply<"events", Value, 200>;
  /**
   * A two-way socket. The function runs once the socket is open, and the socket closes when it
   * returns. A request that is no WebSocket's gets a 426.
   *
   * @throws {TypeError} Outside Deno, or if an option is not of its type.
   */
  socket<Received = unknown, Sent = unknown, ClientSends = Received, ClientReceives = Sent>(
    handler: SocketHandler<Sent, Received>,
    init?: SocketInit<Received, Sent, ClientSends, ClientReceives>,
  ): Reply<"socket", { up: NoInfer<ClientSends>; down: NoInfer<ClientReceives> }, 101>;
  /** A sealed value. `key` defaults to the one that opened the request, and `codec` to MessagePack. */
  sealed<Value, Code extends number = 200>(
    value: Value,
    init?: ReplyInit<Code> & { key?: SerializationKey; codec?: Codec<Value> | JsonCodec },
  ): Reply<"sealed", Value, NoInfer<Code>>;
}

const JSON_INIT = { headers: { "content-type": "application/json" } };
const TEXT_INIT = { headers: { "content-type": "text/plain;charset=UTF-8" } };
const HTML_INIT = { headers: { "content-type": "text/html; charset=utf-8" } };

/**
 * Makes replies. A handler may also return any other `Response`.
 *
 * @example
 * ```ts
 * import { reply, ServerMechanism } from "@toolkit-zero/core/server";
 *
 * ServerMechanism.post("/items").onconnect(() => reply.json({ id: 7 }, { status: 201 }));
 * ```
 *
 * @throws {TypeError} If a value cannot be sent in the chosen form, such as a `Map` as JSON.
 */
export const reply: Replies = Object.assign(() => markWhole(new Response()), {
  status(code: number, init?: ReplyInit): Response {
    assertOptions(init, "headers");
    return markWhole(new Response(null, { status: code, headers: init?.headers }));
  },
  json(value: unknown, init?: ReplyInit & { bigints?: unknown }): Response {
    return typed(writeJson(value, checkBigintForm(init?.bigints)), JSON_INIT, init);
  },
  text(text: string, init?: ReplyInit): Response {
    // Bun adds the type of a text only as it sends it, which is too late for the channel.
    if (!isDeno()) return typed(checkText(text), TEXT_INIT, init);
    return markWhole(new Response(checkText(text), init), text);
  },
  html(html: string, init?: ReplyInit): Response {
    return typed(checkText(html), HTML_INIT, init);
  },
  events: (producer: Producer<unknown>, init?: EventsInit): Response =>
    new FeedReply(producer, init),
  socket: socketReply,
  sealed: sealedReply,
}) as Replies;

function typed(text: string, usual: typeof JSON_INIT, init: ResponseInit | undefined): Response {
  if (init == null) return markWhole(new Response(text, usual), text);
  assertOptions(init, "status");
  const headers = new Headers(init.headers);
  if (!headers.has("content-type")) headers.set("content-type", usual.headers["content-type"]);
  return markWhole(
    new Response(text, { status: init.status, statusText: init.statusText, headers }),
    text,
  );
}

function checkText(text: string): string {
  if (typeof text === "string") return text;
  throw new TypeError(`Cannot reply: expected a string, got ${typeName(text)}`);
}
