// A tree of path segments, so that a request meets only the patterns that could match it.

interface Entry<Route> {
  route: Route;
  order: number;
}

interface Found<Route> extends Entry<Route> {
  groups: Record<string, string | undefined>;
}

class Node<Route> {
  readonly fixed = new Map<string, Node<Route>>();
  parameter: Node<Route> | undefined;
  /** The pattern that ends here and has only fixed and `:name` segments. */
  plain: (Entry<Route> & { names: string[] }) | undefined;
  /** Patterns that go on from here in ways that the tree does not follow. */
  readonly open: Entry<Route>[] = [];
}

const FIXED = /^[^:*(){}?+\\]*$/;
const PARAMETER = /^:(?!__proto__$)\w+$/;

export class PatternIndex<Route extends { pattern: URLPattern }> {
  readonly #root = new Node<Route>();
  #count = 0;

  add(route: Route): void {
    const entry = { route, order: this.#count++ };
    const segments = route.pattern.pathname.split("/");
    const stop = segments.findIndex((text) => !FIXED.test(text) && !PARAMETER.test(text));
    if (stop === -1) {
      const names = segments.filter((text) => PARAMETER.test(text)).map((text) => text.slice(1));
      this.#nodeAt(segments).plain ??= { ...entry, names };
      return;
    }
    // An optional group takes its slash with it, so what follows it may lengthen the segment
    // before: "/a/:b?c" matches "/ac". That segment then cannot be relied on.
    const mayJoin = /[?*]./.test(segments.slice(stop).join("/"));
    this.#nodeAt(segments.slice(0, Math.max(0, mayJoin ? stop - 1 : stop))).open.push(entry);
  }

  /** The first pattern added that matches a normalised path. */
  find(path: string): Found<Route> | undefined {
    return search(this.#root, path, 0, [], undefined);
  }

  #nodeAt(segments: string[]): Node<Route> {
    let node = this.#root;
    for (const text of segments) {
      if (PARAMETER.test(text)) node = node.parameter ??= new Node();
      else {
        if (!node.fixed.has(text)) node.fixed.set(text, new Node());
        node = node.fixed.get(text)!;
      }
    }
    return node;
  }
}

/** `at` is where the next segment starts; past the path's length there is none. */
function search<Route extends { pattern: URLPattern }>(
  node: Node<Route>,
  path: string,
  at: number,
  values: string[],
  best: Found<Route> | undefined,
): Found<Route> | undefined {
  if (at <= path.length) {
    const slash = path.indexOf("/", at);
    const end = slash === -1 ? path.length : slash;
    const segment = path.slice(at, end);
    const fixed = node.fixed.size > 0 ? node.fixed.get(segment) : undefined;
    if (fixed !== undefined) best = search(fixed, path, end + 1, values, best);
    if (node.parameter !== undefined && segment !== "") {
      values.push(segment);
      best = search(node.parameter, path, end + 1, values, best);
      values.pop();
    }
  } else if (node.plain !== undefined && node.plain.order < (best?.order ?? Infinity)) {
    // Reaching this node is all that URLPattern would check, and `exec` costs microseconds.
    const { route, order, names } = node.plain;
    const groups: Record<string, string> = {};
    for (let index = 0; index < names.length; index++) groups[names[index]!] = values[index]!;
    best = { route, order, groups };
  }
  for (const { route, order } of node.open) {
    if (best !== undefined && best.order < order) break;
    const groups = route.pattern.exec(`http://h${path}`)?.pathname.groups;
    if (groups !== undefined) return { route, order, groups: { ...groups } };
  }
  return best;
}
