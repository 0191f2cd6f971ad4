import type { SerializationKey } from "../veil/key.ts";
import type { Schema } from "../internal/schema/standard.ts";
import type { MessageSocket } from "../internal/sockets/message_socket.ts";
import type { CodecOptions, Progress } from "./call/call.ts";
import type { Download } from "./streams/download.ts";
import type { RawEvent } from "./streams/events.ts";
import type { Contract, Giving, Ready } from "./types/inference.ts";
import type { EventOf, ReceivedBy, SentBy, Settled } from "./types/results.ts";
import type { RawBody } from "./streams/upload.ts";

/** A request that is being built. It is immutable, and can be sent any number of times. */
export interface RequestBuilder<Takes extends Contract = Contract, Missing = never> {
  /** Fills the path's parameters, percent-encoded. */
  params(values: Takes["params"]): RequestBuilder<Takes, Exclude<Missing, "params">>;
  /** Sends a JSON body. A bigint is its digits in a string, or bare with `bigints: "number"`. */
  json(
    value: Takes["json"],
    options?: { bigints?: "string" | "number" },
  ): RequestBuilder<Takes, Exclude<Missing, "body">>;
  /** Sends a form, spelled as a query is. It is multipart if it holds a file, and else urlencoded. */
  form(fields: Takes["form"]): RequestBuilder<Takes, Exclude<Missing, "body">>;
  /** Sends a sealed body, with codecs in place of MessagePack. */
  encryption<Value extends Takes["encryption"], Result extends Takes["result"]>(
    value: NoInfer<Value>,
    key: SerializationKey,
    options: CodecOptions<Value, Result>,
  ): RequestBuilder<Giving<Takes, Result>, Exclude<Missing, "body">>;
  /** Sends a sealed body. The reply must be sealed too, and is opened with the same key. */
  encryption(
    value: Takes["encryption"],
    key: SerializationKey,
  ): RequestBuilder<Takes, Exclude<Missing, "body">>;
  /**
   * Sends a body of any size as it is, to a route that declares none. A stream can be sent only
   * once, and is never retried. The time limit is then on a stall.
   */
  body(body: RawBody & Takes["body"]): RequestBuilder<Takes, Missing>;
  /** Sends a query. `undefined` values are left out, an array repeats its name, and an object is `a[b]`. */
  query(fields: Takes["query"]): RequestBuilder<Takes, Exclude<Missing, "query">>;
  /** Sends a value sealed in `?data=`, with codecs in place of MessagePack. */
  encryptedQuery<Value extends Takes["encryptedQuery"], Result extends Takes["result"]>(
    value: NoInfer<Value>,
    key: SerializationKey,
    options: CodecOptions<Value, Result>,
  ): RequestBuilder<Giving<Takes, Result>, Exclude<Missing, "query">>;
  /** Sends a value sealed in `?data=`. The reply must be sealed too. */
  encryptedQuery(
    value: Takes["encryptedQuery"],
    key: SerializationKey,
  ): RequestBuilder<Takes, Exclude<Missing, "query">>;
  /** Adds headers, which replace the client's of the same name. */
  headers(headers: HeadersInit): RequestBuilder<Takes, Missing>;
  /** Limits the whole call, in ms, in place of the client's limit. `Infinity` means none. */
  timeout(duration: number): RequestBuilder<Takes, Missing>;
  /** Allows this many more attempts, in place of the client's number. */
  retry(retries: number): RequestBuilder<Takes, Missing>;
  /**
   * Lets `retry` cover a POST or a PATCH, to a route that has the middleware `idempotent`. With no
   * key, each sending of the call gets a random one.
   */
  idempotencyKey(key?: string): RequestBuilder<Takes, Missing>;
  /**
   * Compresses the body with gzip, unless it is small or is compressed already. The route needs the
   * middleware `compress`. If it refuses the compression, the body is sent again as it is.
   */
  compress(): RequestBuilder<Takes, Missing>;
  /** Lets a signal abort the call. */
  signal(signal: AbortSignal): RequestBuilder<Takes, Missing>;
  /** Reports how far each body is. The time limit is then on a stall. */
  onProgress(listener: (progress: Progress) => unknown): RequestBuilder<Takes, Missing>;
  /**
   * Sends the request and gives the reply's value, or rejects with a `ClientError`.
   * Without a schema the value is not checked.
   */
  send<T = Takes["result"]>(
    this: Ready<Missing>,
    schema?: Schema<unknown, T>,
  ): Promise<NoInfer<T>>;
  /** Like `send`, but blocks this thread until the reply has come. */
  sendSync<T = Takes["result"]>(
    this: Ready<Missing> & (Takes extends { blocking: infer Reason } ? Reason : unknown),
    schema?: Schema<unknown, T>,
  ): NoInfer<T>;
  /** Like `send`, but gives `{ ok, status, value }` for any status. Checking `status` narrows `value`. */
  result(this: Ready<Missing>): Promise<Settled<Takes["replies"]>>;
  /** Gives the bytes of a success as they come, with no limit. A cut is resumed under `retry`, or is an error. */
  stream(this: Ready<Missing>): Promise<Download>;
  /** Follows a feed of server-sent events. With retries allowed, it comes back after a cut. */
  events<T = EventOf<Takes["replies"]>>(
    this: Ready<Missing>,
    schema?: Schema<unknown, T>,
  ): AsyncGenerator<NoInfer<T>, void>;
  /** Like `events`, but gives each event's name and text as they were sent. */
  rawEvents(this: Ready<Missing>): AsyncGenerator<RawEvent, void>;
  /**
   * Opens a two-way socket, or rejects with a `ClientError`. The time limit and the retries cover the
   * opening alone. A schema checks each message that comes.
   */
  socket<T = ReceivedBy<Takes["replies"]>>(
    this: Ready<Missing>,
    schema?: Schema<unknown, T>,
  ): Promise<MessageSocket<SentBy<Takes["replies"]>, NoInfer<T>>>;
  /** Gives the `Response` as it is, whatever its status. Only in a transfer is its body timed. */
  response(this: Ready<Missing>): Promise<Response>;
}
