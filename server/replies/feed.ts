// `reply.events`: server-sent events, written only as fast as they are read.

import { Alarm } from "../../internal/alarm.ts";
import { type Bytes, concat } from "../../internal/bytes.ts";
import { Closing, FEED_TYPE, formatOpening } from "../../internal/http/feed.ts";
import { writeJson } from "../../internal/json/write.ts";
import { checkDuration, checkPad } from "../../internal/limits.ts";
import { assertOptions, assertType } from "../../internal/options.ts";
import { pulled, type Reading, readingOf } from "../../internal/streams/pull.ts";
import { typeName } from "../../internal/type_name.ts";
import { HttpError } from "../http_error.ts";

/** Options of `reply.events`. */
export interface EventsInit<Value = unknown> {
  /** Gives an event's id, in printable ASCII. A client that reconnects sends it as `Last-Event-ID`. */
  id?: (value: Value) => string | number | bigint | undefined;
  /**
   * How long, in ms, the feed may be quiet before it sends a keep-alive.
   * @default {15000}
   */
  keepAlive?: number;
  /** Pads each event to a multiple of this many bytes, so that its size tells less about its text. */
  pad?: number;
  /** Headers to send. */
  headers?: HeadersInit;
}

/** @internal */
export type Producer<Value> =
  | AsyncIterable<Value>
  | ((signal: AbortSignal) => AsyncIterable<Value>);

/** Anything else would come back changed in a header. */
const SAFE_ID = /^[!-~](?:[ -~]*[!-~])?$/;

const encoder = new TextEncoder();

export class FeedReply extends Response {
  readonly feed: Feed;
  readonly #stream: ReadableStream<Bytes>;

  constructor(producer: Producer<unknown>, init?: EventsInit) {
    assertOptions(init, "id");
    const feed = new Feed(producer, init ?? {});
    const headers = new Headers(init?.headers);
    headers.set("content-type", FEED_TYPE);
    if (!headers.has("cache-control")) headers.set("cache-control", "no-store");
    // Unless it is told, nginx holds a stream back until its buffer is full.
    headers.set("x-accel-buffering", "no");
    // Not through the stream of `@std/http`: a transform and its pipe are a large part of an idle feed.
    const stream = pulled(() => feed.next(), () => feed.end());
    super(stream, { headers });
    this.feed = feed;
    this.#stream = stream;
  }

  /** The feed's bytes, with no stream between unless middleware has cloned the reply. */
  get source(): Reading {
    if (this.#stream.locked) return readingOf(this.body);
    return { next: () => this.feed.next(), cancel: () => void this.feed.end() };
  }
}

export class Feed {
  /** The server replaces it with its own hook. */
  onError = (error: unknown): void => console.error("Cannot go on with a feed:", error);
  readonly #producer: Producer<unknown>;
  readonly #id: EventsInit["id"];
  readonly #keepAlive: number;
  readonly #pad: number;
  readonly #controller = new AbortController();
  readonly #alarm = new Alarm();
  #values: AsyncIterator<unknown> | undefined;
  /** By the steady clock. */
  #wroteAt: number | undefined;
  #isProducing = false;
  /** What is to be written next. */
  #ready: string | undefined;
  /** Present while the reader waits. */
  #give: ((bytes: Bytes | undefined) => void) | undefined;

  constructor(producer: Producer<unknown>, { id, keepAlive, pad }: EventsInit) {
    if (typeof producer !== "function") assertIterable(producer);
    assertType(id, "function", "id");
    this.#producer = producer;
    this.#id = id;
    this.#keepAlive = checkDuration(keepAlive ?? 15_000, "keepAlive");
    this.#pad = checkPad(pad);
  }

  /** The next bytes to write, or `undefined` at the end. */
  next(): Promise<Bytes | undefined> {
    return new Promise((give) => {
      this.#give = give;
      // Even a feed that has ended already opens, or its closing event would pass for a value.
      if (this.#wroteAt === undefined) return this.#write(`:${formatOpening(this.#keepAlive)}\n\n`);
      if (this.#ready !== undefined || this.#controller.signal.aborted) return this.#flush();
      const quiet = Math.max(0, this.#wroteAt + this.#keepAlive - performance.now());
      this.#alarm.set(quiet, () => this.#write(":\n\n"));
      if (!this.#isProducing) this.#produce();
    });
  }

  /** Ends the producer, and the feed with this event. */
  end(closing?: string, data = "null"): void {
    if (this.#controller.signal.aborted) return;
    this.#ready = closing === undefined ? undefined : `event:${closing}\ndata:${data}\n\n`;
    this.#controller.abort();
    this.#alarm.clear();
    this.#flush();
    this.#release().catch((error) => this.#report(error));
  }

  /** Tells the client that it may come back, perhaps to another server. */
  stop(): void {
    this.end(Closing.Stop);
  }

  /** Gives what is ready, or the end, to a reader that waits. */
  #flush(): void {
    if (this.#give === undefined) return;
    this.#write(this.#ready);
    this.#ready = undefined;
  }

  #write(text: string | undefined): void {
    this.#wroteAt = performance.now();
    this.#alarm.rest();
    this.#give?.(text === undefined ? undefined : padded(text, this.#pad));
    this.#give = undefined;
  }

  async #produce(): Promise<void> {
    const { signal } = this.#controller;
    this.#isProducing = true;
    try {
      const { done, value } = await (this.#values ??= this.#start()).next();
      if (done) this.end(Closing.End);
      else if (!signal.aborted) this.#ready = this.#messageOf(value);
      this.#flush();
    } catch (error) {
      if (error instanceof HttpError) {
        this.end(
          Closing.Failure,
          JSON.stringify({ status: error.status, detail: error.message || undefined }),
        );
      } else {
        this.#report(error);
        this.end(Closing.Failure);
      }
    } finally {
      this.#isProducing = false;
    }
  }

  #start(): AsyncIterator<unknown> {
    const producer = this.#producer;
    const values = typeof producer === "function" ? producer(this.#controller.signal) : producer;
    assertIterable(values);
    if (!(values instanceof ReadableStream)) return values[Symbol.asyncIterator]();
    // A stream's own iterator would put off its `return` until a pending read had ended.
    const reader = values.getReader();
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      return: () =>
        reader.cancel().then(
          () => ({ done: true, value: undefined }),
          () => ({ done: true, value: undefined }),
        ),
    };
  }

  async #release(): Promise<void> {
    if (typeof this.#producer !== "function") this.#values ??= this.#start();
    await this.#values?.return?.();
  }

  #messageOf(value: unknown): string {
    const data = writeJson(value);
    const given = this.#id?.(value);
    const id = given === undefined ? undefined : String(given);
    if (id !== undefined && (typeof given === "object" || !SAFE_ID.test(id))) {
      throw new TypeError(
        "Cannot write the event: its id must be printable ASCII, with no space at either end",
      );
    }
    // JSON has no line break in it.
    return id === undefined ? `data:${data}\n\n` : `data:${data}\nid:${id}\n\n`;
  }

  #report(error: unknown): void {
    // A producer that obeys its signal often does so by throwing.
    if (!this.#controller.signal.aborted || Object(error).name !== "AbortError") {
      this.onError(error);
    }
  }
}

/** The padding is a comment line within the event, which every reader skips. */
function padded(event: string, pad: number): Bytes {
  const bytes = encoder.encode(event);
  if (bytes.length % pad === 0) return bytes;
  const spaces = (pad - (bytes.length + 2) % pad) % pad;
  return concat([bytes.subarray(0, -1), `:${" ".repeat(spaces)}\n\n`]);
}

function assertIterable(values: unknown): void {
  if (typeof Object(values)[Symbol.asyncIterator] === "function") return;
  throw new TypeError(
    `Cannot reply with events: expected an async iterable, got ${typeName(values)}`,
  );
}
