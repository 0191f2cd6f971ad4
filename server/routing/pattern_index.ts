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
  readonly text: string;
  /** By the {@linkcode bucketOf} of their text. */
  readonly fixed = new Map<number, Node<Route>[]>();
  parameter: Node<Route> | undefined;
  /** The route whose path ends here and has only fixed segments. */
  literal: Found<Route> | undefined;
  /** The first whose path ends here and has only fixed and `:name` segments. */
  plain: (Entry<Route> & { names: string[] }) | undefined;
  /** Patterns that go on from here in ways that the tree does not follow. */
  readonly open: Entry<Route>[] = [];

  constructor(text: string) {
    this.text = text;
  }

  child(text: string): Node<Route> {
    const key = bucketOf(text, 0, text.length);
    const bucket = this.fixed.get(key) ?? [];
    this.fixed.set(key, bucket);
    return bucket.find((node) => node.text === text) ?? bucket[bucket.push(new Node(text)) - 1]!;
  }
}

const FIXED = /^[^:*(){}?+\\]*$/;
const PARAMETER = /^:(?!__proto__$)\w+$/;

export class PatternIndex<Route extends { pattern: PathPattern }> {
  readonly #root = new Node<Route>("");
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
    return path === "" ? undefined : search(this.#root, path, 1, NO_VALUES, undefined);
  }

  #nodeAt(segments: string[]): Node<Route> {
    return segments.reduce(
      (node, text) => PARAMETER.test(text) ? node.parameter ??= new Node("") : node.child(text),
      this.#root,
    );
  }
}

const NO_VALUES: readonly string[] = [];

/** A map key for a segment, which saves cutting it out and calling into the runtime with it. */
function bucketOf(text: string, start: number, end: number): number {
  let key = 0;
  for (let at = start; at < end; at++) key = (key * 31 + text.charCodeAt(at)) & 0xffffff;
  return key;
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
    let end = at;
    while (end < path.length && path.charCodeAt(end) !== 47) end++;
    const bucket = node.fixed.size > 0 ? node.fixed.get(bucketOf(path, at, end)) : undefined;
    for (let index = 0; bucket !== undefined && index < bucket.length; index++) {
      const child = bucket[index]!;
      if (child.text.length !== end - at || !path.startsWith(child.text, at)) continue;
      best = search(child, path, end + 1, values, best);
      if (best?.order === -1) return best;
    }
    if (node.parameter !== undefined && end > at) {
      const value = path.slice(at, end);
      const longer = values.length === 0 ? [value] : [...values, value];
      best = search(node.parameter, path, end + 1, longer, best);
    }
  } else if (node.literal !== undefined) return node.literal;
  else if (node.plain !== undefined && node.plain.order < (best?.order ?? Infinity)) {
    // Reaching this node is all that URLPattern would check, and `exec` costs microseconds.
    const { route, order, names } = node.plain;
    const groups: Record<string, string> = {};
    for (let index = 0; index < names.length; index++) groups[names[index]!] = values[index]!;
    best = { route, order, groups };
  }
  for (let index = 0; index < node.open.length; index++) {
    const { route, order } = node.open[index]!;
    if (best !== undefined && best.order < order) break;
    const groups = route.pattern.compiled.exec(`http://h${path}`)?.pathname.groups;
    if (groups !== undefined) return { route, order, groups: { ...groups } };
  }
  return best;
}
