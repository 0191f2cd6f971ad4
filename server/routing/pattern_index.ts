// A tree of path segments, so that a request meets only the patterns that could match it.

import type { PathPattern } from "./path_pattern.ts";

interface Entry<Route> {
  route: Route;
  /** The lowest wins. */
  order: number;
}

interface Found<Route> extends Entry<Route> {
  groups: Record<string, string | undefined> | undefined;
}

class Node<Route> {
  readonly fixed = new Map<string, Node<Route>>();
  parameter: Node<Route> | undefined;
  /** The route whose path ends here and has only fixed segments. */
  literal: Found<Route> | undefined;
  /** The first whose path ends here and has only fixed and `:name` segments. */
  plain: (Entry<Route> & { names: string[] }) | undefined;
  /** Patterns that go on from here in ways that the tree does not follow. */
  readonly open: Entry<Route>[] = [];

  child(text: string): Node<Route> {
    if (!this.fixed.has(text)) this.fixed.set(text, new Node());
    return this.fixed.get(text)!;
  }
}

const FIXED = /^[^:*(){}?+\\]*$/;
const PARAMETER = /^:(?!__proto__$)\w+$/;

export class PatternIndex<Route extends { pattern: PathPattern }> {
  readonly #root = new Node<Route>();
  #count = 0;

  add(route: Route): void {
    const { pathname } = route.pattern;
    if (!/[:*({]/.test(pathname.replace(/\\./g, ""))) {
      const segments = pathname.replace(/\\(.)/g, "$1").split("/").slice(1);
      const node = segments.reduce((node, text) => node.child(text), this.#root);
      node.literal = { route, order: -1, groups: undefined };
      return;
    }
    const entry = { route, order: this.#count++ };
    const segments = pathname.split("/");
    const stop = segments.findIndex((text) => !FIXED.test(text) && !PARAMETER.test(text));
    if (stop === -1) {
      const names = segments.filter((text) => PARAMETER.test(text)).map((text) => text.slice(1));
      this.#nodeAt(segments.slice(1)).plain ??= { ...entry, names };
      return;
    }
    // An optional group takes its slash with it, so what follows it may lengthen the segment
    // before: "/a/:b?c" matches "/ac". That segment then cannot be relied on.
    const mayJoin = /[?*]./.test(segments.slice(stop).join("/"));
    this.#nodeAt(segments.slice(1, Math.max(1, mayJoin ? stop - 1 : stop))).open.push(entry);
  }

  /** The literal route for a normalised path, or else the first pattern added that matches it. */
  find(path: string): Found<Route> | undefined {
    return path === "" ? undefined : search(this.#root, path, 1, [], undefined);
  }

  #nodeAt(segments: string[]): Node<Route> {
    return segments.reduce(
      (node, text) => PARAMETER.test(text) ? node.parameter ??= new Node() : node.child(text),
      this.#root,
    );
  }
}

/** `at` is where the next segment starts; past the path's length there is none. */
function search<Route extends { pattern: PathPattern }>(
  node: Node<Route>,
  path: string,
  at: number,
  values: readonly string[],
  best: Found<Route> | undefined,
): Found<Route> | undefined {
  if (at <= path.length) {
    const slash = path.indexOf("/", at);
    const end = slash === -1 ? path.length : slash;
    const segment = path.slice(at, end);
    const child = node.fixed.get(segment);
    if (child !== undefined) best = search(child, path, end + 1, values, best);
    if (best?.order === -1) return best;
    if (node.parameter !== undefined && segment !== "") {
      best = search(node.parameter, path, end + 1, [...values, segment], best);
    }
  } else if (node.literal !== undefined) return node.literal;
  else if (node.plain !== undefined && node.plain.order < (best?.order ?? Infinity)) {
    // Reaching this node is all that URLPattern would check. Node 20 has no URLPattern.
    const { route, order, names } = node.plain;
    const groups: Record<string, string> = {};
    for (let index = 0; index < names.length; index++) groups[names[index]!] = values[index]!;
    best = { route, order, groups };
  }
  for (const { route, order } of node.open) {
    if (best !== undefined && best.order < order) break;
    const groups = route.pattern.compiled.exec(`http://h${path}`)?.pathname.groups;
    if (groups !== undefined) return { route, order, groups: { ...groups } };
  }
  return best;
}
