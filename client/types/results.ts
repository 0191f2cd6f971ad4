// What a handler's replies become at the client. Nothing here exists at run time.

import type { Problem } from "../../internal/http/endpoint.ts";

/**
 * A route's replies, and what changes their reading.
 * @internal
 */
export interface Answers<Answer, IsSealed, IsHead> {
  answer: Answer;
  isSealed: IsSealed;
  isHead: IsHead;
}

/**
 * What `result` gives: the handler's replies, the server's own, then those of middleware or a proxy.
 * @internal
 */
export type Settled<Replies> = Replies extends Answers<infer Answer, infer IsSealed, infer IsHead> ?
    | Declared<Answer, IsSealed, IsHead>
    | Results<
      Exclude<404 | 405, CodeOf<Answer>> | 400 | 403 | 408 | 413 | 415 | 500 | 503,
      IsHead extends true ? undefined : Problem
    >
    | Results<Exclude<OtherFailure, CodeOf<Answer>>, unknown>
  : { ok: boolean; status: number; value: unknown };

/** @internal */
export type Declared<Answer, IsSealed, IsHead> = Answer extends
  { "~reply": { form: infer Form; value: infer Value; status: infer Code extends number } }
  ? number extends Code ? { ok: boolean; status: number; value: ValueOf<Form, Value, IsSealed> }
  : Results<Code, IsHead extends true ? undefined : ValueOf<Form, Value, IsSealed>>
  : { ok: boolean; status: number; value: unknown };

/** @internal */
export type Results<Code extends number, Value> = Code extends unknown
  ? { ok: `${Code}` extends `2${string}` ? true : false; status: Code; value: Value }
  : never;

/** @internal */
export type CodeOf<Answer> = Answer extends { "~reply": { status: infer Code } }
  ? number extends Code ? never : Code
  : never;

/**
 * The registered statuses that are no success, and that the server does not send by itself.
 * @internal
 */
// deno-fmt-ignore
export type OtherFailure =
  | 300 | 301 | 302 | 303 | 304 | 307 | 308
  | 401 | 402 | 406 | 407 | 409 | 410 | 411 | 412 | 414 | 416 | 417 | 418
  | 421 | 422 | 423 | 424 | 425 | 426 | 428 | 429 | 431 | 451
  | 501 | 502 | 504 | 505 | 506 | 507 | 508 | 510 | 511;

/** @internal */
export type EventOf<Replies> = Replies extends { answer: infer Answer }
  ? Answer extends { "~reply": { form: infer Form; value: infer Value } }
    ? Form extends "events" ? ThroughJson<Value> : never
  : unknown
  : unknown;

/**
 * What goes `"up"` or `"down"` a route's socket.
 * @internal
 */
export type MessagesOf<Replies, Way extends "up" | "down"> = Replies extends
  { answer: infer Answer }
  ? Answer extends { "~reply": { form: infer Form; value: infer Value } }
    ? Form extends "socket" ? Value[Way & keyof Value] : never
  : unknown
  : unknown;

/** @internal */
export type SentBy<Replies> = MessagesOf<Replies, "up">;

/** @internal */
export type ReceivedBy<Replies> = AsReceived<MessagesOf<Replies, "down">>;

/** @internal */
export type AsReceived<Value> = Value extends Uint8Array ? Uint8Array<ArrayBuffer>
  : ThroughJson<Value>;

/** @internal */
export type ValueOf<Form, Value, IsSealed> = Form extends "empty" ? undefined
  : Form extends "sealed" ? IsSealed extends true ? Value : Uint8Array
  : Form extends "json" ? ThroughJson<Value>
  : string;

/**
 * What the successful replies give. A `Response` that `reply` did not make could be anything.
 * @internal
 */
export type ResultOf<Answer, IsSealed> = Answer extends
  { "~reply": { form: infer Form; value: infer Value; status: infer Code extends number } }
  ? [Successes<Code>] extends [never] ? never
  : Form extends "empty" ? undefined
  : IsSealed extends true ? Form extends "sealed" ? Value : never
  : Form extends "sealed" ? Uint8Array
  : Form extends "json" ? ThroughJson<Value>
  : string
  : unknown;

/** @internal */
export type Successes<Code extends number> = number extends Code ? Code
  : Extract<`${Code}`, `2${string}`>;

/**
 * What a value is after `JSON.stringify` and `JSON.parse`.
 * @internal
 */
export type ThroughJson<Value> = unknown extends Value ? Value
  : Value extends string | number | boolean | null | undefined ? Value
  : Value extends { toJSON(): infer Json } ? Json
  : Value extends readonly (infer Item)[] ? Item[] extends Value ? ItemThroughJson<Item>[]
    : { -readonly [At in keyof Value]: ItemThroughJson<Value[At]> }
  : Value extends bigint ? string
  : Value extends symbol | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> ? never
  : {
    [
      Key in keyof Value as Key extends symbol ? never
        : [Value[Key]] extends [(...args: never[]) => unknown]
          ? unknown extends Value[Key] ? Key : never
        : Key
    ]: ThroughJson<Value[Key]>;
  };

/** @internal */
export type ItemThroughJson<Item> = Item extends undefined ? null : ThroughJson<Item>;
