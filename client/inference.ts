// Reads a server's type. Nothing here exists at run time.

import type { Endpoint, Params, Payload } from "../internal/wire/endpoint.ts";
import type { Answers, ResultOf } from "./results.ts";

/**
 * What each builder method takes (`never` if the route does not), and what the call gives.
 * @internal
 */
export interface Contract {
  params: object;
  json: unknown;
  encryption: unknown;
  query: unknown;
  encryptedQuery: unknown;
  result: unknown;
  body?: unknown;
  replies?: unknown;
}

/**
 * A server's endpoints for one method, by path. GET routes answer HEAD too.
 * @internal
 */
export type Table<Server, Verb> = Server extends { readonly "~endpoints"?: infer Types }
  ? ByPath<Extract<Types, { method: Verb | (Verb extends "HEAD" ? "GET" : never); path: string }>>
  : never;

/**
 * The checker evaluates the `as` clause for all routes at every use, so it must stay this simple.
 * @internal
 */
export type ByPath<Types extends { path: string }> = { [One in Types as One["path"]]: One };

/** @internal */
export type Paths<Server, Verb> = unknown extends Server ? string
  : keyof Table<Server, Verb> & string;

/**
 * The path if the server has it, or else all that it has, for the error and for completion.
 * @internal
 */
export type Known<Server, Verb, Path> = Path extends Paths<Server, Verb> ? Path
  : Paths<Server, Verb>;

/** @internal */
export type Found<Server, Verb, Path> = Table<Server, Verb>[Path & keyof Table<Server, Verb>];

/** @internal */
export type ContractOf<Types, Verb> = Types extends
  Endpoint<unknown, infer Path extends string, infer Body, infer Query, infer Answer> ? {
    params: keyof Params<Path> extends never ? never : Params<Path, string | number | bigint>;
    json: AsJson<InputOf<Body, "plain">>;
    encryption: Exclude<InputOf<Body, "sealed">, undefined>;
    query: AsFields<InputOf<Query, "plain">>;
    encryptedQuery: Exclude<InputOf<Query, "sealed">, undefined>;
    result: Verb extends "HEAD" ? undefined
      : ResultOf<Answer, IsSealed<Body | Query>>;
    body: Body extends undefined ? unknown : never;
    replies: Answers<Answer, IsSealed<Body | Query>, Verb extends "HEAD" ? true : false>;
  }
  : never;

/** @internal */
export type IsSealed<Parts> = [Extract<Parts, Payload<"sealed">>] extends [never] ? false : true;

/** @internal */
export type InputOf<Part, Form> = Part extends Payload<Form, infer Input> ? Input : never;

/**
 * The part of a type that JSON can carry to a schema.
 * @internal
 */
export type AsJson<Value> = unknown extends Value ? Value
  : Value extends string | number | boolean | bigint | null | undefined | Date ? Value
  : Value extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | Blob | ArrayBufferView
    ? never
  : Value extends { toJSON(): unknown } | ((...args: never[]) => unknown) ? Value
  : Value extends readonly (infer Item)[]
    ? Item[] extends Value ? readonly AsJson<Exclude<Item, undefined>>[] : Value
  : { [Key in keyof Value]: AsJson<Value[Key]> };

/**
 * The part of a type that a query can spell: no `null`, and nothing nested.
 * @internal
 */
export type AsFields<Value> = unknown extends Value ? Value
  : Value extends object ? { [Key in keyof Value]: AsField<Value[Key]> }
  : never;

/** @internal */
export type AsField<Value> = unknown extends Value ? Value
  : Value extends Spelled | undefined | readonly Spelled[] ? Value
  : Value extends readonly (infer Item)[] ? (unknown extends Item ? Item : Extract<Item, Spelled>)[]
  : never;

/** @internal */
export type Spelled = string | number | boolean | bigint | Date;

/**
 * The parts that must be given before the call can be sent.
 * @internal
 */
export type Needed<Types> = Types extends
  Endpoint<unknown, infer Path extends string, infer Body, infer Query> ?
    | (Record<never, never> extends Params<Path> ? never : "params")
    | (Body extends Payload<"plain", infer Input>
      ? unknown extends Input ? "body" : undefined extends Input ? never : "body"
      : Body extends Payload ? "body"
      : never)
    | (Query extends Payload<"plain", infer Input> ? Record<never, never> extends Input ? never
      : "query"
      : Query extends Payload ? "query"
      : never)
  : never;

/**
 * Makes a call with a part missing a compile error that names the part.
 * @internal
 */
export type Ready<Missing> = [Missing] extends [never] ? unknown : { "still to give": Missing };

/**
 * The contract with the result that a reply's codec gives.
 * @internal
 */
export type Giving<Takes extends Contract, Result> = Takes & { result: Result };
