// What a `RequestBuilder` is at run time, but for what `full_call_builder.ts` adds.

import type { StandardSchemaV1 } from "@standard-schema/spec";
import { checkCount, checkDuration } from "../../internal/limits.ts";
import { formatKey, KEY_RULE } from "../../internal/http/idempotency.ts";
import { typeName } from "../../internal/type_name.ts";
import { checkBigintForm } from "../../internal/json/write.ts";
import { generateKey } from "../../veil/key.ts";
import { assertSchema, describePlaces, type Schema } from "../../internal/schema/standard.ts";
import { type Download, download } from "../streams/download.ts";
import { type Call, failedTo, isSealed, type Progress, sealedPartOf, withHeaders } from "./call.ts";
import { ClientError } from "../error.ts";
import { resultOf, valueOf } from "./decode.ts";
import { responseOf } from "./response.ts";
import { formPart } from "./form.ts";
import { follow, followValues, type RawEvent } from "../streams/events.ts";
import { openSocket } from "../sockets/socket.ts";
import { type RawBody, rawPart } from "../streams/upload.ts";
import { Pipeline } from "./pipeline.ts";

export class CallBuilder {
  protected readonly call: Call;

  constructor(call: Call) {
    this.call = call;
  }

  params(values: object): this {
    return this.#with({ params: { ...this.call.params, ...values } });
  }

  json(value: unknown, options?: { bigints?: unknown }): this {
    return this.once("body", { kind: "plain", value, bigints: checkBigintForm(options?.bigints) });
  }

  form(fields: unknown): this {
    return this.once("body", formPart(fields));
  }

  body(body: RawBody): this {
    return this.once("body", rawPart(body));
  }

  query(value: unknown): this {
    return this.once("query", { kind: "plain", value });
  }

  headers(headers: HeadersInit): this {
    return this.#with({ settings: withHeaders(this.call.settings, headers) });
  }

  timeout(duration: number): this {
    const timeout = checkDuration(duration, "timeout");
    return this.#with({ settings: { ...this.call.settings, timeout } });
  }

  retry(count: number): this {
    return this.#with({
      settings: { ...this.call.settings, retries: checkCount(count, "retry") },
    });
  }

  idempotencyKey(key?: string): this {
    if (key === undefined) return this.#with({ idempotencyKey: () => formatKey(generateKey())! });
    const header = formatKey(key);
    if (header !== undefined) return this.#with({ idempotencyKey: () => header });
    throw new TypeError(`Cannot use the idempotency key: expected ${KEY_RULE}`);
  }

  compress(): this {
    return this.#with({ compresses: true });
  }

  signal(signal: AbortSignal): this {
    if (signal instanceof AbortSignal) return this.#with({ signal });
    throw new TypeError(`Cannot use the signal: expected an AbortSignal, got ${typeName(signal)}`);
  }

  onProgress(onProgress: (progress: Progress) => unknown): this {
    if (typeof onProgress === "function") return this.#with({ onProgress });
    throw new TypeError(`Cannot use onProgress: expected a function, got ${typeName(onProgress)}`);
  }

  async send<T>(schema?: Schema<unknown, T>): Promise<T> {
    assertSchema(schema);
    const pipeline = new Pipeline(this.call, "bytes");
    const value = valueOf(pipeline.request, await pipeline.run(), schema);
    return schema ? this.unwrap(await schema["~standard"].validate(value)) : value as T;
  }

  result(): Promise<never> {
    if (arguments.length > 0) {
      throw new TypeError(`${failedTo(this.call)}: result takes no schema; send does`);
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

  async socket(schema?: Schema): Promise<never> {
    assertSchema(schema);
    return await openSocket(this.call, schema) as never;
  }

  async response(): Promise<Response> {
    return await responseOf(await new Pipeline(this.call, "response").run());
  }

  async #result(): Promise<unknown> {
    const pipeline = new Pipeline(this.call, "bytes");
    return resultOf(pipeline.request, await pipeline.run(), isSealed(this.call));
  }

  async *#checkEach<T>(
    values: AsyncIterable<unknown>,
    schema: Schema<unknown, T>,
  ): AsyncGenerator<T, void> {
    for await (const value of values) yield this.unwrap(await schema["~standard"].validate(value));
  }

  protected unwrap<T>(result: StandardSchemaV1.Result<T>): T {
    if (!result.issues) return result.value;
    const call = this.call;
    throw new ClientError(
      "decode",
      `${failedTo(call)}: the reply came, but ${describePlaces(result.issues)}`,
      // A schema's complaints quote the value.
      isSealed(call) ? {} : { cause: result.issues },
    );
  }

  #streaming(): Call {
    const call = this.call;
    if (!sealedPartOf(call) || call.settings.channel) return call;
    throw new TypeError(
      `${failedTo(call)}: .encryption and .encryptedQuery cannot seal a stream; use sealedChannel`,
    );
  }

  protected once<Name extends "body" | "query">(name: Name, part: Call[Name]): this {
    const call = this.call;
    if (call[name] !== undefined) {
      throw new TypeError(`${failedTo(call)}: it has a ${name} already`);
    }
    if (name === "body" && (call.method === "GET" || call.method === "HEAD")) {
      throw new TypeError(`${failedTo(call)}: a ${call.method} request has no body`);
    }
    return this.#with({ [name]: part });
  }

  #with(change: Partial<Call>): this {
    return new (this.constructor as new (call: Call) => this)({ ...this.call, ...change });
  }
}
