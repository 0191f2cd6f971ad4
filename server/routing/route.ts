import type { Inputs } from "../input/declared.ts";
import type { Schema } from "../../internal/schema/standard.ts";
import type { Endpoint, Method } from "../../internal/http/endpoint.ts";
import type { AnyMiddleware } from "../middleware/middleware.ts";
import { PathPattern } from "./path_pattern.ts";

/** What `onconnect` gives, and what `server.routes` lists. */
export interface Route<Types = Endpoint, Needs = never> {
  /** The method that it answers. */
  readonly method: Method;
  /** The paths that it answers. */
  readonly pattern: URLPattern;
  /** The function that is called with the state, body, query and context. */
  readonly handler: (...args: never[]) => Response | Promise<Response>;
  /** For the type checker only. */
  readonly "~types"?: { endpoints: Types; needs: (provided: Needs) => void };
}

/** What `openApi` says about a route. */
export interface RouteDescription {
  /** One line on what the route does. */
  summary?: string;
  /** The schema of a successful JSON reply. It documents, and is not checked. */
  reply?: Schema;
}

/** What a builder has gathered. */
export interface Declaration extends Inputs {
  method: Method;
  path: string;
  middleware: readonly AnyMiddleware[];
  bodyLimit?: number;
  description?: RouteDescription;
}

export interface Definition extends Declaration {
  pattern: PathPattern;
  handler: (...args: unknown[]) => unknown;
  /** Told when a server that has this route stops. */
  pool?: { release(owner: object): Promise<void> };
}

const DEFINITION = Symbol("definition");

export function createRoute<Types, Needs>(
  parts: Omit<Definition, "pattern">,
): Route<Types, Needs> {
  const pattern = new PathPattern(parts.path);
  const handler = parts.handler as Route["handler"];
  const route = {
    method: parts.method,
    get pattern(): URLPattern {
      return pattern.compiled;
    },
    handler,
  };
  const definition: Definition = { ...parts, pattern };
  return Object.freeze(Object.defineProperty(route, DEFINITION, { value: definition }));
}

export function isRoute(value: object): value is Route {
  return DEFINITION in Object(value);
}

export function definitionOf(route: Route & { [DEFINITION]?: Definition }): Definition {
  return route[DEFINITION]!;
}
