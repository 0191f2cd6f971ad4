// What a `RequestBuilder` is at run time.

import type { StandardSchemaV1 } from "@standard-schema/spec";
import { checkCount, checkDuration } from "../../internal/limits.ts";
import { formatKey, KEY_RULE } from "../../internal/wire/idempotency.ts";
import { typeName } from "../../schema/type_name.ts";
import { checkBigintForm } from "../../veil/json/write.ts";
import { generateKey, type SerializationKey } from "../../veil/key.ts";
import { assertSchema, describePlaces, type Schema, validateSync } from "../../schema/standard.ts";
import { sealedPart } from "../layers/sealed_value.ts";
import { type Download, download } from "../streams/download.ts";
import { assertCanBlock, driveSync } from "../transport/blocking.ts";
import {
  type Call,
  type CodecOptions,
  failedTo,
  isSealed,
  type Progress,
  sealedPartOf,
  withHeaders,
} from "./call.ts";
import { ClientError } from "../error.ts";
import { responseOf, resultOf, valueOf } from "./decode.ts";
import { formPart } from "./form.ts";
import type { RequestBuilder } from "../request.ts";
import { follow, followValues, type RawEvent } from "../streams/events.ts";
import { type RawBody, rawPart } from "../streams/upload.ts";
import { Pipeline } from "./pipeline.ts";

export class CallBuilder implements RequestBuilder {
  readonly #call: Call;

  constructor(call: Call) {
    this.#call = call;
  }

  params(values: object): CallBuilder {
    return this.#with({ params: { ...this.#call.params, ...values } });
  }

  json(value: unknown, options?: { bigints?: unknown }): CallBuilder {
    return this.#once("body", { kind: "plain", value, bigints: checkBigintForm(options?.bigints) });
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

  idempotencyKey(key?: string): CallBuilder {
    if (key === undefined) return this.#with({ idempotencyKey: () => formatKey(generateKey())! });
    const header = formatKey(key);
    if (header !== undefined) return this.#with({ idempotencyKey: () => header });
    throw new TypeError(`Cannot use the idempotency key: expected ${KEY_RULE}`);
  }

  signal(signal: AbortSignal): CallBuilder {
    if (signal instanceof AbortSignal) return this.#with({ signal });
    throw new TypeError(`Cannot use the signal: expected an AbortSignal, got ${typeName(signal)}`);
  }

  onProgress(onProgress: (progress: Progress) => unknown): CallBuilder {
    if (typeof onProgress === "function") return this.#with({ onProgress });
    throw new TypeError(`Cannot use onProgress: expected a function, got ${typeName(onProgress)}`);
  }

  async send<T>(schema?: Schema<unknown, T>): Promise<T> {
    assertSchema(schema);
    const pipeline = new Pipeline(this.#call, "bytes");
    const value = valueOf(pipeline.request, await pipeline.run(), schema);
    return schema ? this.#unwrap(await schema["~standard"].validate(value)) : value as T;
  }

  sendSync<T>(schema?: Schema<unknown, T>): T {
    assertSchema(schema);
    assertCanBlock(this.#call);
    const pipeline = new Pipeline(this.#call, "bytes", true);
    const value = valueOf(pipeline.request, driveSync(pipeline.steps(), pipeline.clock), schema);
    return schema ? this.#unwrap(validateSync(schema, value)) : value as T;
  }

  result(): Promise<never> {
    if (arguments.length > 0) {
      throw new TypeError(`${failedTo(this.#call)}: result takes no schema; send does`);
    }
    return this.#result() as Promise<never>;
  }

  stream(): Promise<Download> {
    return download(this.#streaming());
  }

  events<T>(schema?: Schema<unknown, T>): AsyncGenerator<T, void> {
    assertSchema(schema);
    const values = followValues(this.#streaming(), schema);
    return schema ? this.#checkEach(values, schema) : values as AsyncGenerator<T, void>;
  }

  rawEvents(): AsyncGenerator<RawEvent, void> {
    return follow(this.#streaming());
  }

  async response(): Promise<Response> {
    return responseOf(await new Pipeline(this.#call, "response").run());
  }

  async #result(): Promise<unknown> {
    const pipeline = new Pipeline(this.#call, "bytes");
    return resultOf(pipeline.request, await pipeline.run(), isSealed(this.#call));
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
      isSealed(call) ? {} : { cause: result.issues },
    );
  }

  #streaming(): Call {
    const call = this.#call;
    if (!sealedPartOf(call) || call.settings.channel) return call;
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
