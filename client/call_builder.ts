// What a `RequestBuilder` is at run time.

import type { StandardSchemaV1 } from "@standard-schema/spec";
import { checkCount, checkDuration } from "../internal/limits.ts";
import { typeName } from "../schema/type_name.ts";
import type { Bytes } from "../veil/bytes.ts";
import { type SerializationKey, toKeyring } from "../veil/key.ts";
import { assertSchema, describePlaces, type Schema, validateSync } from "../schema/standard.ts";
import { checkCodec } from "../veil/codec.ts";
import { assertOptions } from "../veil/options.ts";
import {
  type Call,
  type CodecOptions,
  failedTo,
  hasSealedPart,
  type Part,
  type Progress,
  withHeaders,
} from "./call.ts";
import { ClientError } from "./error.ts";
import { formPart } from "./form.ts";
import type { Incoming } from "./incoming.ts";
import type { RequestBuilder } from "./request.ts";
import { send } from "./send.ts";
import { sendSync } from "./send_sync.ts";
import { follow } from "./streaming/events.ts";
import { type RawBody, rawPart } from "./streaming/upload.ts";

const valueOf = (reply: Incoming): unknown => reply.result();

export class CallBuilder implements RequestBuilder {
  readonly #call: Call;

  constructor(call: Call) {
    this.#call = call;
  }

  params(values: object): CallBuilder {
    return this.#with({ params: { ...this.#call.params, ...values } });
  }

  json(value: unknown): CallBuilder {
    return this.#once("body", { kind: "plain", value });
  }

  encryption(value: unknown, key: SerializationKey, options?: CodecOptions): never {
    return this.#once("body", sealedPart(value, key, options)) as never;
  }

  form(fields: unknown): CallBuilder {
    return this.#once("body", formPart(fields));
  }

  body(body: RawBody): CallBuilder {
    return this.#once("body", rawPart(body));
  }

  query(value: unknown): CallBuilder {
    return this.#once("query", { kind: "plain", value });
  }

  encryptedQuery(value: unknown, key: SerializationKey, options?: CodecOptions): never {
    return this.#once("query", sealedPart(value, key, options)) as never;
  }

  headers(headers: HeadersInit): CallBuilder {
    return this.#with({ settings: withHeaders(this.#call.settings, headers) });
  }

  timeout(duration: number): CallBuilder {
    const timeout = checkDuration(duration, "timeout");
    return this.#with({ settings: { ...this.#call.settings, timeout } });
  }

  retry(count: number): CallBuilder {
    return this.#with({
      settings: { ...this.#call.settings, retries: checkCount(count, "retry") },
    });
  }

  signal(signal: AbortSignal): CallBuilder {
    if (signal instanceof AbortSignal) return this.#with({ signal });
    throw new TypeError(`Cannot use the signal: expected an AbortSignal, got ${typeName(signal)}`);
  }

  onProgress(onProgress: (progress: Progress) => unknown): CallBuilder {
    if (typeof onProgress === "function") return this.#with({ onProgress });
    throw new TypeError(`Cannot use onProgress: expected a function, got ${typeName(onProgress)}`);
  }

  send<T>(schema?: Schema<unknown, T>): Promise<T> {
    if (schema !== undefined) return this.#sendChecked(schema);
    return send(this.#call, "value", valueOf) as Promise<T>;
  }

  sendSync<T>(schema?: Schema<unknown, T>): T {
    assertSchema(schema);
    const value = sendSync(this.#call);
    return schema === undefined ? value as T : this.#unwrap(validateSync(schema, value));
  }

  result(): Promise<never> {
    if (arguments.length > 0) {
      throw new TypeError(`${failedTo(this.#call)}: result takes no schema; send does`);
    }
    return send(this.#call, "value", (reply) => reply.settled() as never);
  }

  stream(): Promise<ReadableStream<Bytes>> {
    return send(this.#streaming(), "stream", (reply) => reply.stream().body);
  }

  events<T>(schema?: Schema<unknown, T>): AsyncGenerator<T, void> {
    assertSchema(schema);
    const values = follow(this.#streaming());
    return schema ? this.#checkEach(values, schema) : values as AsyncGenerator<T, void>;
  }

  response(): Promise<Response> {
    return send(this.#call, "response", (reply) => reply.response());
  }

  async #sendChecked<T>(schema: Schema<unknown, T>): Promise<T> {
    assertSchema(schema);
    const value = await send(this.#call, "value", valueOf);
    return this.#unwrap(await schema["~standard"].validate(value));
  }

  async *#checkEach<T>(
    values: AsyncIterable<unknown>,
    schema: Schema<unknown, T>,
  ): AsyncGenerator<T, void> {
    for await (const value of values) yield this.#unwrap(await schema["~standard"].validate(value));
  }

  #unwrap<T>(result: StandardSchemaV1.Result<T>): T {
    if (!result.issues) return result.value;
    const call = this.#call;
    throw new ClientError(
      "decode",
      `${failedTo(call)}: the reply came, but ${describePlaces(result.issues)}`,
      // A schema's complaints quote the value.
      hasSealedPart(call) || call.settings.channel ? {} : { cause: result.issues },
    );
  }

  #streaming(): Call {
    const call = this.#call;
    if (!hasSealedPart(call) || call.settings.channel) return call;
    throw new TypeError(
      `${failedTo(call)}: .encryption and .encryptedQuery cannot seal a stream; use sealedChannel`,
    );
  }

  #once<Name extends "body" | "query">(name: Name, part: Call[Name]): CallBuilder {
    const call = this.#call;
    if (call[name] !== undefined) {
      throw new TypeError(`${failedTo(call)}: it has a ${name} already`);
    }
    if (name === "body" && (call.method === "GET" || call.method === "HEAD")) {
      throw new TypeError(`${failedTo(call)}: a ${call.method} request has no body`);
    }
    return this.#with({ [name]: part });
  }

  #with(change: Partial<Call>): CallBuilder {
    return new CallBuilder({ ...this.#call, ...change });
  }
}

function sealedPart(value: unknown, key: SerializationKey, options?: CodecOptions): Part {
  assertOptions(options, "codec, replyCodec");
  const [codec, replyCodec] = [
    checkCodec(options?.codec),
    checkCodec(options?.replyCodec, "replyCodec"),
  ];
  return { kind: "sealed", value, keys: toKeyring(key), codec, replyCodec };
}
