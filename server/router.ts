import { PatternIndex } from "./pattern_index.ts";
import type { Definition } from "./route.ts";

export interface Match {
  route: Definition;
  /** Still percent-encoded. Absent for a literal path. */
  groups?: Record<string, string | undefined>;
}

/** Finds routes. A literal path wins over a pattern; among patterns, the first added wins. */
export class Router {
  readonly #gets = new PatternIndex<Definition>();
  readonly #tables = new Map([["GET", this.#gets]]);
  readonly #shapes = new Set<string>();

  /** Adds all of the routes, or none if one is a duplicate. */
  add(routes: readonly Definition[]): void {
    const shapes = new Set<string>();
    for (const route of routes) {
      // Parameter names do not matter: "/:a" would hide "/:b".
      const path = route.pattern.pathname.replace(/(?<![\\?]):[$\p{ID_Continue}]+/gu, ":");
      const shape = `${route.method} ${path}`;
      if (this.#shapes.has(shape) || shapes.has(shape)) {
        throw new TypeError(`Cannot add ${route.method} ${route.path}: the route exists already`);
      }
      shapes.add(shape);
    }
    for (const shape of shapes) this.#shapes.add(shape);
    for (const route of routes) this.#insert(route);
  }

  find(method: string, path: string): Match | undefined {
    return this.#find(method, path) ?? (method === "HEAD" ? this.#find("GET", path) : undefined);
  }

  /** The methods that this path answers. */
  allowed(path: string): string[] {
    const methods = new Set([...this.#tables.keys(), "HEAD"]);
    return [...methods].filter((method) => this.find(method, path) !== undefined).sort();
  }

  #find(method: string, path: string): Match | undefined {
    // A comparison is cheaper than hashing the name.
    return (method === "GET" ? this.#gets : this.#tables.get(method))?.find(path);
  }

  #insert(route: Definition): void {
    const table = this.#tables.get(route.method) ?? new PatternIndex<Definition>();
    this.#tables.set(route.method, table);
    table.add(route);
  }
}
