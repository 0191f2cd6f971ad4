// Reads a server's type. Nothing here exists at run time.

import type { Endpoint, Params, Payload } from "../../internal/http/endpoint.ts";
import type { Answers, ResultOf } from "./results.ts";

/**
 * What each builder method takes (or why the route does not), and what the call gives.
 * @internal
 */
export interface Contract {
  params: object;
  json: unknown;
  encryption: unknown;
  query: unknown;
  encryptedQuery: unknown;
  result: unknown;
  form?: unknown;
  body?: unknown;
  replies?: unknown;
  blocking?: unknown;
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
 * The path if the server has it. Otherwise, for the error: the path's methods, or the method's paths.
 * @internal
 */
export type Known<Server, Verb, Path> = Path extends Paths<Server, Verb> ? Path
  : [MethodsOf<Server, Path>] extends [never]
    ? [Paths<Server, Verb>] extends [never] ? `the server has no ${Verb & string} route`
    : Paths<Server, Verb>
  : `${Path & string} takes ${MethodsOf<Server, Path>}, not ${Verb & string}`;

/** @internal */
export type MethodsOf<Server, Path> = Server extends { readonly "~endpoints"?: infer Types }
  ? Extract<Types, { path: Path; method: string }>["method"]
  : never;

/** @internal */
export type Found<Server, Verb, Path> = Table<Server, Verb>[Path & keyof Table<Server, Verb>];

/** @internal */
export type ContractOf<Types, Verb> = Types extends
  Endpoint<unknown, infer Path extends string, infer Body, infer Query, infer Answer> ? {
    params: keyof Params<Path> extends never ? Mistake<"this path has no parameters">
      : Params<Path, string | number | bigint>;
    json: Body extends Payload<"plain", infer In> ? AsJson<In> : WrongBody<Body>;
    form: Body extends Payload<"form", infer In> ? AsFields<In, Spelled | Blob> | FormData
      : WrongBody<Body>;
    encryption: Body extends Payload<"sealed", infer In> ? Exclude<In, undefined> : WrongBody<Body>;
    query: Query extends Payload<"plain", infer In> ? AsFields<In, Spelled> : WrongQuery<Query>;
    encryptedQuery: Query extends Payload<"sealed", infer In> ? Exclude<In, undefined>
      : WrongQuery<Query>;
    result: Verb extends "HEAD" ? undefined
      : ResultOf<Answer, IsSealed<Body | Query>>;
    body: Body extends undefined ? unknown : WrongBody<Body>;
    replies: Answers<Answer, IsSealed<Body | Query>, Verb extends "HEAD" ? true : false>;
  }
  : never;

/** @internal */
export type IsSealed<Parts> = [Extract<Parts, Payload<"sealed">>] extends [never] ? false : true;

/**
 * No value has this type. The compile error shows its reason.
 * @internal
 */
export interface Mistake<Reason> {
  "~mistake": Reason;
}

/** @internal */
export type WrongBody<Body> = Body extends Payload<"plain"> ? Mistake<"this route takes .json()">
  : Body extends Payload<"sealed"> ? Mistake<"this route takes .encryption()">
  : Body extends Payload<"form"> ? Mistake<"this route takes .form()">
  : Mistake<"this route declares no body">;

/** @internal */
export type WrongQuery<Query> = Query extends Payload<"plain">
  ? Mistake<"this route takes .query()">
  : Query extends Payload<"sealed"> ? Mistake<"this route takes .encryptedQuery()">
  : Mistake<"this route declares no query">;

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
 * The part of a type that a query or a form can spell: no `null`.
 * @internal
 */
export type AsFields<Value, Leaf> = unknown extends Value ? Value
  : Value extends object ? { [Key in keyof Value]: AsField<Value[Key], Leaf> }
  : never;

/** @internal */
export type AsField<Value, Leaf> = unknown extends Value ? Value
  : Value extends Leaf | undefined | readonly Leaf[] ? Value
  : Value extends readonly (infer Item)[] ? readonly AsField<Exclude<Item, undefined>, Leaf>[]
  : Value extends Blob | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | ArrayBufferView
    ? never
  : Value extends object ? { [Key in keyof Value]: AsField<Value[Key], Leaf> }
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
