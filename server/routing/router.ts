import { PatternIndex } from "./pattern_index.ts";
import type { Definition } from "./route.ts";

export interface Match {
  route: Definition;
  /** Still percent-encoded. Absent for a literal path. */
  groups?: Record<string, string | undefined>;
  /** The lowest wins. */
  order: number;
  /** The path that matched, if that is not the one asked for. */
  path?: string;
}

/** Finds routes. A literal path wins over a pattern; among patterns, the first added wins. */
export class Router {
  readonly #byMethod = new Map<string, PatternIndex<Definition>>();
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
    for (const route of routes) this.insert(route);
  }

  find(method: string, path: string): Match | undefined {
    return this.#byMethod.get(method)?.find(path) ??
      (method === "HEAD" ? this.find("GET", path) : undefined);
  }

  /** The same, for the path with and without a trailing slash. */
  findLoosely(method: string, path: string): Match | undefined {
    const exact = this.find(method, path);
    const hasSlash = path.endsWith("/");
    if (path === "/" || path.endsWith("//") || (exact && !exact.groups)) return exact;
    const other = hasSlash ? path.slice(0, -1) : `${path}/`;
    const found = this.find(method, other);
    // Where one pattern takes both, middleware is to see one path for the two: the shorter.
    const isBetter = found && (!exact || found.order < exact.order + Number(hasSlash));
    return isBetter ? { ...found, path: other } : exact;
  }

  /** The methods that this path answers. */
  allowed(path: string, isLoose: boolean): string[] {
    const methods = new Set([...this.#byMethod.keys(), "HEAD"]);
    return [...methods].filter((method) =>
      isLoose ? this.findLoosely(method, path) : this.find(method, path)
    ).sort();
  }

  /** Adds a route that is known to be no duplicate. */
  insert(route: Definition): void {
    const { method } = route;
    if (!this.#byMethod.has(method)) this.#byMethod.set(method, new PatternIndex());
    this.#byMethod.get(method)!.add(route);
  }
}
