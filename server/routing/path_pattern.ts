import { canonicalPath } from "../../internal/http/headers.ts";

/** Fixed words and `:name` segments, which URLPattern would accept and leave as they are. */
const SIMPLE = /^(?:\/(?:(?!\.\.?(?:\/|$))[\w.~@-]*|:[a-z]\w*))+$/i;

/** A route's path, checked. A simple path's URLPattern is made on demand, since Node 20 has none. */
export class PathPattern {
  /** As URLPattern spells it. */
  readonly pathname: string;
  #compiled: URLPattern | undefined;

  constructor(path: string) {
    if (typeof path !== "string" || !path.startsWith("/")) {
      throw new TypeError(`Cannot use the path "${path}": it must start with "/"`);
    }
    const names = path.match(/:\w+/g) ?? [];
    if (!SIMPLE.test(path) || new Set(names).size < names.length) this.#compiled = compile(path);
    this.pathname = this.#compiled?.pathname ?? path;
  }

  get compiled(): URLPattern {
    return this.#compiled ??= compile(this.pathname);
  }
}

function compile(path: string): URLPattern {
  if (typeof URLPattern === "undefined") {
    throw new TypeError(
      `Cannot use the path "${path}": it needs URLPattern, which this runtime lacks; ` +
        "use only ASCII words and :name segments, or load a polyfill first",
    );
  }
  try {
    return new URLPattern({ pathname: canonicalPath(path) });
  } catch (cause) {
    throw new TypeError(`Cannot use the path "${path}": ${(cause as Error).message}`, { cause });
  }
}
