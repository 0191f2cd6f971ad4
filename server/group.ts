import { typeName } from "../internal/type_name.ts";
import { decoratedRoutes } from "./decorator.ts";
import type { Endpoint } from "../internal/http/endpoint.ts";
import {
  type AnyMiddleware,
  checkMiddleware,
  type Middleware,
  type With,
} from "./middleware/middleware.ts";
import { PathPattern } from "./routing/path_pattern.ts";
import { createRoute, definitionOf, isRoute, type Route } from "./routing/route.ts";

/**
 * A route, a group, or an instance with decorated methods.
 * @internal
 */
export type Mountable<Types, Needs> = object & {
  readonly "~types"?: { endpoints: Types; needs: (provided: Needs) => void };
};

/** @internal */
export type Prefixed<Prefix extends string, Types> = Types extends
  Endpoint<infer Verb, infer Path extends string, infer Body, infer Query, infer Answer>
  ? Endpoint<Verb, Joined<Prefix, Path>, Body, Query, Answer>
  : never;

/** @internal */
export type Joined<Prefix extends string, Path extends string> = Prefix extends "/" ? Path
  : Prefix extends `${infer Bare}/` ? Joined<Bare, Path>
  : Path extends "/" ? Prefix
  : `${Prefix}${Path}`;

/** @internal */
export type Unmet<Needs, Provided> = Provided extends Needs ? unknown
  : { [Key in keyof Needs as Provided extends Pick<Needs, Key> ? never : Key]: Needs[Key] };

/** On a group: closes it, and gives its routes. */
const MOUNT = Symbol("mount");

/** Routes that share a path prefix and middleware. Add it to a server or to another group. */
export class RouteGroup<
  Prefix extends string = string,
  Types = never,
  Provided = unknown,
  Needs = unknown,
> {
  /** For the type checker only. */
  declare readonly "~types"?: { endpoints: Types; needs: (provided: Needs) => void };
  readonly #routes: Route[] = [];
  readonly #middleware: AnyMiddleware[] = [];
  #mounted = false;

  /** Creates a group. Its route `"/"` answers at the prefix itself. */
  constructor(prefix: Prefix) {
    new PathPattern(prefix);
    const base = prefix.replace(/\/+$/, "");
    const mount = (): Route[] => {
      this.#mounted = true;
      return this.#routes.map(definitionOf).map((route) =>
        createRoute({
          ...route,
          path: route.path === "/" ? base || "/" : base + route.path,
          middleware: [...this.#middleware, ...route.middleware],
        })
      );
    };
    Object.defineProperty(this, MOUNT, { value: mount });
  }

  /** Adds middleware to every route of the group. */
  use<Provides = void>(
    middleware: Middleware<Provides, Provided>,
  ): RouteGroup<Prefix, Types, With<Provided, Provides>, Needs> {
    this.#assertOpen();
    this.#middleware.push(checkMiddleware(middleware));
    return this as never;
  }

  /** Adds a route, a group, or an instance's decorated methods. */
  mechanism<Known, More = never>(
    this: RouteGroup<Prefix, Known, Provided, Needs>,
    routes: Mountable<More, Provided>,
  ): RouteGroup<Prefix, Known | Prefixed<Prefix, More>, Provided, Needs>;
  /** Adds routes that expect more than the group provides. The group then expects the rest. */
  mechanism<Known, More = never, Wants = unknown>(
    this: RouteGroup<Prefix, Known, Provided, Needs>,
    routes: Mountable<More, Wants>,
  ): RouteGroup<Prefix, Known | Prefixed<Prefix, More>, Provided, Needs & Unmet<Wants, Provided>>;
  mechanism(routes: object): unknown {
    this.#assertOpen();
    this.#routes.push(...routesOf(routes));
    return this as never;
  }

  #assertOpen(): void {
    if (this.#mounted) {
      throw new TypeError("Cannot change the group: it was already added to a server or a group");
    }
  }
}

export function routesOf(source: object): Route[] {
  if (isRoute(source)) return [source];
  if (MOUNT in Object(source)) return Object(source)[MOUNT]();
  const routes = decoratedRoutes(source);
  if (routes.length > 0) return routes;
  throw new TypeError(
    `Cannot add ${typeName(source)}: expected a route (a builder that ends in onconnect), ` +
      "a RouteGroup, or an instance with @mechanism methods",
  );
}
