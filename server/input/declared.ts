// How a route's body or query travels, and what checks it.

import type { Codec } from "../../veil/codec.ts";
import type { Keyring } from "../../veil/key.ts";
import type { Schema } from "../../internal/schema/standard.ts";

/** A JSON body, or a query's fields. */
export interface PlainInput {
  kind: "plain";
  schema: Schema | undefined;
}

export interface SealedInput {
  kind: "sealed";
  schema: Schema | undefined;
  keys: Keyring;
  strict: boolean;
  codec: Codec | undefined;
}

/** A body only. */
export interface FormInput {
  kind: "form";
  schema: Schema | undefined;
}

export type Input = PlainInput | SealedInput | FormInput;

/** What a handler is given before its context. */
export interface Inputs {
  state?: { value: unknown };
  body?: Input;
  query?: Input;
}
