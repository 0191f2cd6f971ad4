import type { Codec } from "../veil/codec.ts";
import type { SerializationKey } from "../veil/key.ts";
import type { Schema } from "../internal/schema/standard.ts";
import type { Context } from "./context.ts";
import type { Method, Params } from "../internal/http/endpoint.ts";
import { type SealedOptions, ServerMechanism } from "./mechanism.ts";
import type { Middleware } from "./middleware/middleware.ts";
import type { Route, RouteDescription } from "./routing/route.ts";

/** What a decorated method takes. Each option does what the builder method of its name does. */
export interface MechanismOptions {
  /** A value for the first argument. */
  state?: unknown;
  /** A JSON body: its schema, or `true` to leave it unchecked. */
  json?: Schema | true;
  /** A form: its schema, or `true` to leave it unchecked. */
  form?: Schema | true;
  /** A sealed body. */
  encryption?: SealedOptions & { key: SerializationKey; schema?: Schema };
  /** A query: its schema, or `true` to leave it unchecked. */
  query?: Schema | true;
  /** A sealed query. */
  encryptedQuery?: SealedOptions & { key: SerializationKey; schema?: Schema };
  /** Middleware, in order. */
  use?: readonly ((context: never, next: never) => Response | Promise<Response>)[];
  /** The limit on the body, in bytes. */
  bodyLimit?: number;
  /** What `openApi` says about the route. */
  describe?: RouteDescription;
}

/**
 * The argument that the named option adds. With no schema, the method may claim any type.
 * @internal
 */
export type Argument<Options, Name> = Name extends keyof Options
  ? Options[Name] extends Schema<unknown, infer Output> | { schema: Schema<unknown, infer Output> }
    ? [Output]
  : Options[Name] extends { codec: Codec<infer Value> } ? [unknown extends Value ? never : Value]
  : [never]
  : [];

/** @internal */
export type Decorated<Options, Path extends string> = (
  ...args: [
    ...(Options extends { state: infer State } ? [State] : []),
    ...Argument<Options, "json">,
    ...Argument<Options, "form">,
    ...Argument<Options, "encryption">,
    ...Argument<Options, "query">,
    ...Argument<Options, "encryptedQuery">,
    Context<never, Params<Path>>,
  ]
) => Response | Promise<Response>;

/** By owner, then by method name and route, so a subclass can decorate an override again. */
const registered = new WeakMap<object, Map<string, Route>>();

/**
 * Makes a class method a route. `server.mechanism(instance)` adds all of an instance's routes.
 *
 * @example
 * ```ts
 * import { mechanism, reply, Server } from "@toolkit-zero/core/server";
 *
 * class Health {
 *   @mechanism("GET", "/health")
 *   check(): Response {
 *     return reply.text("ok");
 *   }
 * }
 * const server = new Server().mechanism(new Health());
 * ```
 *
 * @throws {TypeError} If the method is unknown, or what it decorates is not a class's method.
 */
export function mechanism<Path extends string, Options extends MechanismOptions = object>(
  method: Method,
  path: Path,
  options?: Options,
): (target: Decorated<Options, Path>, context: ClassMethodDecoratorContext) => void {
  const builder = toBuilder(method, path, options ?? {});
  return (_target, context) => {
    if (context?.kind !== "method") {
      throw new TypeError("Cannot use @mechanism here: it is a standard decorator for methods");
    }
    context.addInitializer(function (): void {
      const owner = this as object;
      const route = builder.onconnect((...args: unknown[]) =>
        context.access.get(owner).apply(owner, args)
      );
      const routes = registered.get(owner) ?? new Map();
      registered.set(owner, routes.set(`${String(context.name)} ${method} ${path}`, route));
    });
  };
}

export function decoratedRoutes(owner: object): Route[] {
  return [...registered.get(owner)?.values() ?? []];
}

function toBuilder(method: Method, path: string, options: MechanismOptions): ServerMechanism {
  if (!/^(GET|POST|PUT|DELETE|PATCH|HEAD|OPTIONS)$/.test(method)) {
    throw new TypeError(`Cannot use @mechanism: "${method}" is not a method such as "GET"`);
  }
  let builder = ServerMechanism[method.toLowerCase() as "get"](path) as ServerMechanism;
  const { json, form, encryption, query, encryptedQuery } = options;
  if ("state" in options) builder = builder.state(options.state) as ServerMechanism;
  if (json) builder = builder.json(json === true ? undefined : json) as ServerMechanism;
  if (form) builder = builder.form(form === true ? undefined : form) as ServerMechanism;
  if (query) builder = builder.query(query === true ? undefined : query) as ServerMechanism;
  if (encryption) {
    builder = builder.encryption(encryption.key, encryption.schema, encryption) as ServerMechanism;
  }
  if (encryptedQuery) {
    const { key, schema } = encryptedQuery;
    builder = builder.encryptedQuery(key, schema, encryptedQuery) as ServerMechanism;
  }
  for (const middleware of options.use ?? []) builder = builder.use(middleware as Middleware);
  if (options.bodyLimit !== undefined) builder = builder.bodyLimit(options.bodyLimit);
  return builder.describe(options.describe ?? {});
}
