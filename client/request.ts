import type { StandardSchemaV1 } from "@standard-schema/spec";
import { typeName } from "../veil/bytes.ts";
import { checkDuration } from "../internal/limits.ts";
import { type SerializationKey, toKeyring } from "../veil/key.ts";
import {
  assertSchema,
  describePlaces,
  type Schema,
  validateSync,
} from "../veil/schema/standard.ts";
import { type Call, failedTo, type Part, withHeaders } from "./call.ts";
import { ClientError } from "./error.ts";
import type { Contract, Ready } from "./inference.ts";
import { send } from "./send.ts";
import { sendSync } from "./send_sync.ts";

/** A request that is being built. It is immutable, and can be sent any number of times. */
export interface RequestBuilder<Takes extends Contract = Contract, Missing = never> {
  /** Fills the path's parameters, percent-encoded. */
  params(values: Takes["params"]): RequestBuilder<Takes, Exclude<Missing, "params">>;
  /** Sends a JSON body. */
  json(value: Takes["json"]): RequestBuilder<Takes, Exclude<Missing, "body">>;
  /** Sends a sealed body. The reply must be sealed too, and is opened with the same key. */
  encryption(
    value: Takes["encryption"],
    key: SerializationKey,
  ): RequestBuilder<Takes, Exclude<Missing, "body">>;
  /** Sends a query. `undefined` values are left out, and an array repeats its name. */
  query(fields: Takes["query"]): RequestBuilder<Takes, Exclude<Missing, "query">>;
  /** Sends a value sealed in `?data=`. The reply must be sealed too. */
  encryptedQuery(
    value: Takes["encryptedQuery"],
    key: SerializationKey,
  ): RequestBuilder<Takes, Exclude<Missing, "query">>;
  /** Adds headers, which replace the client's of the same name. */
  headers(headers: HeadersInit): RequestBuilder<Takes, Missing>;
  /** Limits the whole call, in ms, in place of the client's limit. `Infinity` means none. */
  timeout(duration: number): RequestBuilder<Takes, Missing>;
  /** Lets a signal abort the call. */
  signal(signal: AbortSignal): RequestBuilder<Takes, Missing>;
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
    this: Ready<Missing>,
    schema?: Schema<unknown, T>,
  ): NoInfer<T>;
  /** Gives the `Response` as it is, whatever its status. The time limit ends at its headers. */
  response(this: Ready<Missing>): Promise<Response>;
}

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

  encryption(value: unknown, key: SerializationKey): CallBuilder {
    return this.#once("body", { kind: "sealed", value, keys: toKeyring(key) });
  }

  query(value: unknown): CallBuilder {
    return this.#once("query", { kind: "plain", value });
  }

  encryptedQuery(value: unknown, key: SerializationKey): CallBuilder {
    return this.#once("query", { kind: "sealed", value, keys: toKeyring(key) });
  }

  headers(headers: HeadersInit): CallBuilder {
    return this.#with({ settings: withHeaders(this.#call.settings, headers) });
  }

  timeout(duration: number): CallBuilder {
    const timeout = checkDuration(duration, "timeout");
    return this.#with({ settings: { ...this.#call.settings, timeout } });
  }

  signal(signal: AbortSignal): CallBuilder {
    if (signal instanceof AbortSignal) return this.#with({ signal });
    throw new TypeError(`Cannot use the signal: expected an AbortSignal, got ${typeName(signal)}`);
  }

  send<T>(schema?: Schema<unknown, T>): Promise<T> {
    return schema === undefined ? send(this.#call, false) as Promise<T> : this.#sendChecked(schema);
  }

  sendSync<T>(schema?: Schema<unknown, T>): T {
    assertSchema(schema);
    const value = sendSync(this.#call);
    return schema === undefined ? value as T : this.#unwrap(validateSync(schema, value));
  }

  response(): Promise<Response> {
    return send(this.#call, true) as Promise<Response>;
  }

  async #sendChecked<T>(schema: Schema<unknown, T>): Promise<T> {
    assertSchema(schema);
    return this.#unwrap(await schema["~standard"].validate(await send(this.#call, false)));
  }

  #unwrap<T>(result: StandardSchemaV1.Result<T>): T {
    if (!result.issues) return result.value;
    const { body, query } = this.#call;
    throw new ClientError(
      "decode",
      `${failedTo(this.#call)}: the reply came, but ${describePlaces(result.issues)}`,
      // A schema's complaints quote the value.
      body?.kind === "sealed" || query?.kind === "sealed" ? {} : { cause: result.issues },
    );
  }

  #once(name: "body" | "query", part: Part): CallBuilder {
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
