import { typeName } from "../internal/type_name.ts";
import { checkCodec, type Codec } from "../veil/codec.ts";
import { checkCount } from "../internal/limits.ts";
import { forAdmitting, type SerializationKey, toKeyring } from "../veil/key.ts";
import { assertSchema, isSchema, type Schema } from "../internal/schema/standard.ts";
import { assertOptions, assertType } from "../internal/options.ts";
import type { Context } from "./context.ts";
import type { Input } from "./input/declared.ts";
import { mayHaveBody } from "./request/source.ts";
import type { Endpoint, Method, Params, Payload } from "../internal/http/endpoint.ts";
import { checkMiddleware, type Middleware, type With } from "./middleware/middleware.ts";
import {
  createRoute,
  type Declaration,
  type Definition,
  type Route,
  type RouteDescription,
} from "./routing/route.ts";
import { WorkerPool, type WorkerPoolOptions } from "./workers/pool.ts";

/** The last argument of `.encryption` and `.encryptedQuery`. */
export interface SealedOptions<T = unknown> {
  /** Decodes the value in place of MessagePack. With no schema, it gives the handler's type. */
  codec?: Codec<T>;
  /**
   * Refuses requests that are not bound to this route, such as those made by hand with `seal`.
   * @default {false}
   */
  strict?: boolean;
}

/**
 * What a builder's type has gathered.
 * @internal
 */
export interface Draft {
  method: Method;
  path: string;
  state: [unknown] | [];
  body: Payload | undefined;
  query: Payload | undefined;
  provided: unknown;
  needs: unknown;
}

/** @internal */
export type Amend<D extends Draft, Change extends Partial<Draft>> =
  { [Key in keyof Draft]: Key extends keyof Change ? Change[Key] : D[Key] } extends
    infer Next extends Draft ? ServerMechanism<Next> : never;

/** @internal */
export type Start<Verb extends Method, Path extends string> = ServerMechanism<{
  method: Verb;
  path: Path;
  state: [];
  body: undefined;
  query: undefined;
  provided: unknown;
  needs: unknown;
}>;

/** @internal */
export type Handler<D extends Draft, Result, Around = unknown> = (
  ...args: [
    ...D["state"],
    ...(D["body"] extends Payload ? [body: D["body"]["output"]] : []),
    ...(D["query"] extends Payload ? [query: D["query"]["output"]] : []),
    context: Context<D["provided"] & Granted<Around>, Params<D["path"]>>,
  ]
) => Result;

/**
 * What is provided where a route is written. A bare `Route` asks for `never`, which says nothing.
 * @internal
 */
export type Granted<Around> = [Around] extends [never] ? unknown : Around;

/** @internal */
export type Finished<D extends Draft, Result, Around = unknown> = Route<
  Endpoint<D["method"], D["path"], D["body"], D["query"], Awaited<Result>>,
  D["needs"] & Around
>;

/**
 * Builds a route. Start with a method, declare what the handler takes, and end with `onconnect`.
 * The handler gets what was declared in the order state, body, query, and last a context.
 * Builders are immutable, so one can be the start of several routes.
 */
export class ServerMechanism<D extends Draft = Draft> {
  /** For the type checker only: a builder is not yet a route. */
  declare readonly "~types"?: "end this route with .onconnect(handler)";
  readonly #declared: Declaration;

  private constructor(declared: Declaration) {
    this.#declared = declared;
  }

  /** Starts a GET route, which also answers HEAD. The path has URLPattern's syntax. */
  static get<Path extends string>(path: Path): Start<"GET", Path> {
    return new ServerMechanism({ method: "GET", path, middleware: [] });
  }

  /** Starts a POST route. */
  static post<Path extends string>(path: Path): Start<"POST", Path> {
    return new ServerMechanism({ method: "POST", path, middleware: [] });
  }

  /** Starts a PUT route. */
  static put<Path extends string>(path: Path): Start<"PUT", Path> {
    return new ServerMechanism({ method: "PUT", path, middleware: [] });
  }

  /** Starts a DELETE route. */
  static delete<Path extends string>(path: Path): Start<"DELETE", Path> {
    return new ServerMechanism({ method: "DELETE", path, middleware: [] });
  }

  /** Starts a PATCH route. */
  static patch<Path extends string>(path: Path): Start<"PATCH", Path> {
    return new ServerMechanism({ method: "PATCH", path, middleware: [] });
  }

  /** Starts a HEAD route. */
  static head<Path extends string>(path: Path): Start<"HEAD", Path> {
    return new ServerMechanism({ method: "HEAD", path, middleware: [] });
  }

  /** Starts an OPTIONS route. */
  static options<Path extends string>(path: Path): Start<"OPTIONS", Path> {
    return new ServerMechanism({ method: "OPTIONS", path, middleware: [] });
  }

  /** Hands `value` to the handler, by reference, as its first argument. */
  state<State>(value: State): Amend<D, { state: [state: State] }> {
    return this.#once("state", { value });
  }

  /** Takes a JSON body. With no schema, `Output` is an unchecked cast. */
  json<Output = unknown, In = Output>(
    schema?: Schema<In, Output>,
  ): Amend<D, { body: Payload<"plain", In, Output> }> {
    return this.#once("body", plainInput(schema));
  }

  /**
   * Takes a form, urlencoded or multipart, converted as a query is. With no schema its values are
   * strings and files (arrays where a name repeats), and `Output` is an unchecked cast.
   */
  form<Output = Record<string, string | File | (string | File)[]>, In = Output>(
    schema?: Schema<In, Output>,
  ): Amend<D, { body: Payload<"form", In, Output> }> {
    assertSchema(schema);
    return this.#once("body", { kind: "form", schema });
  }

  /** Takes a sealed body. With no schema, `Output` is an unchecked cast. */
  encryption<Output = unknown, In = Output>(
    key: SerializationKey,
    schema?: Schema<In, Output> | SealedOptions<Output>,
    options?: SealedOptions,
  ): Amend<D, { body: Payload<"sealed", In, Output> }> {
    return this.#once("body", sealedInput(key, schema, options));
  }

  /**
   * Takes a query, converted to the types that the schema asks for. With no schema its values are
   * strings (arrays where a name repeats), and `Output` is an unchecked cast.
   */
  query<Output = Record<string, string | string[]>, In = Output>(
    schema?: Schema<In, Output>,
  ): Amend<D, { query: Payload<"plain", In, Output> }> {
    return this.#once("query", plainInput(schema));
  }

  /** Takes a value sealed in `?data=`. With no schema, `Output` is an unchecked cast. */
  encryptedQuery<Output = unknown, In = Output>(
    key: SerializationKey,
    schema?: Schema<In, Output> | SealedOptions<Output>,
    options?: SealedOptions,
  ): Amend<D, { query: Payload<"sealed", In, Output> }> {
    return this.#once("query", sealedInput(key, schema, options));
  }

  /** Adds middleware, which runs in the order given and before the body is read. */
  use<Provides = void>(
    middleware: Middleware<Provides, D["provided"]>,
  ): Amend<D, { provided: With<D["provided"], Provides> }> {
    return this.#with({ middleware: [...this.#declared.middleware, checkMiddleware(middleware)] });
  }

  /**
   * Names values that a group's or the server's middleware will provide. Adding the route to a
   * server that does not provide them is then a compile error.
   */
  expects<Needs>(): Amend<D, { provided: D["provided"] & Needs; needs: D["needs"] & Needs }> {
    return this.#with({});
  }

  /** Sets this route's limit on the body, in bytes, in place of the server's. */
  bodyLimit(bytes: number): ServerMechanism<D> {
    return this.#with({ bodyLimit: checkCount(bytes, "bodyLimit") });
  }

  /** Describes the route for `openApi`. */
  describe(description: RouteDescription): ServerMechanism<D> {
    assertOptions(description, "summary");
    assertSchema(description.reply);
    return this.#with({ description: { ...this.#declared.description, ...description } });
  }

  /**
   * Ends the route with a handler, which may be async. If the route is written inside a call of
   * `mechanism`, its context has what that server's or group's middleware provides.
   */
  onconnect<Result extends Response | Promise<Response>, Around = unknown>(
    handler: Handler<D, Result, Around>,
  ): Finished<D, Result, Around> {
    return createRoute({ ...this.#declared, handler: checkHandler(handler) });
  }

  /** Ends the route with a handler that must not return a promise. It runs on this thread. */
  onconnectSync<Result extends Response, Around = unknown>(
    handler: Handler<D, Result, Around>,
  ): Finished<D, Result, Around> {
    return createRoute({ ...this.#declared, handler: synchronous(checkHandler(handler)) });
  }

  /**
   * Ends the route with a module whose default export is the handler. It runs on a pool of
   * threads, and gets copies of its arguments.
   *
   * @typeParam Export The handler's type, for a typed client: `typeof import("./job.ts").default`.
   * @param moduleUrl An absolute URL, such as `import.meta.resolve("./job.ts")`.
   */
  onconnectWorker<
    Export extends Handler<D, Response | Promise<Response>> = Handler<D, Response>,
  >(moduleUrl: string | URL, options?: WorkerPoolOptions): Finished<D, ReturnType<Export>> {
    const pool = new WorkerPool(moduleUrl, this.#declared, options);
    return createRoute({ ...this.#declared, pool, handler: (...args) => pool.run(args) });
  }

  #once<Next, Part extends "state" | "body" | "query">(part: Part, value: Declaration[Part]): Next {
    const { method, path } = this.#declared;
    if (this.#declared[part] !== undefined) {
      throw new TypeError(`Cannot build ${method} ${path}: its ${part} is declared twice`);
    }
    if (part === "body" && !mayHaveBody(method)) {
      throw new TypeError(`Cannot build ${method} ${path}: a ${method} request has no body`);
    }
    return this.#with({ [part]: value });
  }

  #with<Next>(change: Partial<Declaration>): Next {
    return new ServerMechanism({ ...this.#declared, ...change }) as Next;
  }
}

function plainInput(schema: unknown): Input {
  assertSchema(schema);
  return { kind: "plain", schema };
}

function sealedInput(key: SerializationKey, schema: unknown, options?: SealedOptions): Input {
  const isOptions = !isSchema(schema) && typeof schema === "object" && schema !== null &&
    Object.entries(schema).every(([name, value]) =>
      /^(?:strict|codec)$/.test(name) && !isSchema(value)
    );
  if (isOptions) return sealedInput(key, undefined, { ...options, ...schema });
  if (!isSchema(schema) && typeof Object(schema).decode === "function") {
    assertOptions(schema, "codec");
  }
  assertSchema(schema);
  assertOptions(options, "strict");
  assertType(options?.strict, "boolean", "strict");
  const [strict, codec] = [Boolean(options?.strict), checkCodec(options?.codec)];
  return { kind: "sealed", schema, keys: forAdmitting(toKeyring(key)), strict, codec };
}

function checkHandler(handler: unknown): Definition["handler"] {
  if (typeof handler === "function") return handler as Definition["handler"];
  throw new TypeError(`Cannot use the handler: expected a function, got ${typeName(handler)}`);
}

function synchronous(handler: Definition["handler"]): Definition["handler"] {
  return (...args) => {
    const result = handler(...args);
    if (!(result instanceof Promise)) return result;
    result.catch(() => {});
    throw new TypeError("Cannot reply: an onconnectSync handler returned a promise");
  };
}
