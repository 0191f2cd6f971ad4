// Writes a request's path and query, so that users' text stays text.

import { isOptional, parsePattern, type PatternPart } from "../../internal/http/pattern.ts";
import { typeName } from "../../internal/type_name.ts";

/** Without `.params`, only these signs make a path a pattern: "/v1/a:b" and "/a(1)" are literal. */
const LOOKS_LIKE_PATTERN = /^[^?]*(?:\/:[$_\p{ID_Start}]|[{\\]|\?$)/u;
/** As many as a server reads. */
const MAX_DEPTH = 15;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

/** Gives a path that starts with a slash and stays below the base, and any query written in it. */
export function resolvePath(
  written: string,
  params: object | undefined,
): { path: string; query: string } {
  if (/^[a-z][a-z\d+.-]*:\/\//i.test(written)) {
    throw new TypeError("Cannot use the path: it is a whole URL, which belongs in Target.Remote");
  }
  if (/[#\p{Cc}\p{Cs}]/u.test(written)) {
    throw new TypeError('Cannot use the path: it has a "#" or a control character');
  }
  let path = written.startsWith("/") ? written : `/${written}`;
  let query = "";
  if (params !== undefined || LOOKS_LIKE_PATTERN.test(path)) path = fill(path, params ?? {});
  else if (path.includes("?")) {
    query = path.slice(path.indexOf("?") + 1);
    path = path.slice(0, path.indexOf("?"));
  }
  if (DOT_SEGMENT.test(path)) {
    throw new TypeError('Cannot use the path: it has a "." or ".." segment');
  }
  // A URL parser would read a backslash as a slash, and drop a space at the end.
  return { path: path.replace(/[ \\]/g, percentEscape), query };
}

function fill(pattern: string, params: object): string {
  const parts = parsePattern(pattern);
  const values = new Map(Object.entries(params));
  for (const [name, value] of values) {
    if (value !== undefined && !parts.some((part) => part.name === name)) {
      throw new TypeError(`Cannot use the parameter "${name}": the path has none of that name`);
    }
  }
  // From the end, so that each parameter knows what follows it.
  return parts.reduceRight((rest, part) => {
    if (part.name === undefined) {
      if (/\?|^[\w.[\]-]+=/.test(part.before)) {
        throw new TypeError("Cannot use the path: with parameters, give the query to .query()");
      }
      return isOptional(part) ? rest : part.before + rest;
    }
    const value = values.get(part.name);
    if (value === undefined && isOptional(part)) return rest;
    return part.before + parameter(part, value, part.after + rest) + part.after + rest;
  }, "") || "/";
}

function parameter(part: PatternPart, value: unknown, following: string): string {
  const place = `parameter "${part.name}"`;
  if (value === undefined) throw new TypeError(`Cannot use the path: the ${place} is missing`);
  const text = spell(value, place);
  const isWildcard = part.regex === ".*";
  const segments = isWildcard || /[*+]/.test(part.modifier) ? text.split("/") : [text];
  if ((text === "" && !isWildcard) || segments.some((one) => one === "." || one === "..")) {
    throw new TypeError(`Cannot use the ${place}: "", "." and ".." would change the path`);
  }
  const encoded = segments.map(encodeURIComponent).join("/");
  // In "/:name.:type", a dot within the name would end it early.
  const delimiter = part.regex === undefined ? /^[.\-_~!*'()]/.exec(following)?.[0] : undefined;
  return delimiter === undefined ? encoded : encoded.replaceAll(delimiter, percentEscape);
}

export function formatQuery(fields: unknown): string {
  if (Object.prototype.toString.call(fields) !== "[object Object]") {
    throw new TypeError(`Cannot use the query: expected an object, got ${typeName(fields)}`);
  }
  return fieldsOf(fields as object).map(([name, value]) => {
    const place = `query field "${name}"`;
    return `${encodeURIComponent(spell(name, place))}=${encodeURIComponent(spell(value, place))}`;
  }).join("&");
}

/** `undefined` is left out, a list of leaves repeats its name, and what is nested gets brackets. */
export function fieldsOf(record: object): [string, unknown][] {
  return Object.entries(record).flatMap(([name, value]) => flatten(name, value, 1));
}

function flatten(name: string, value: unknown, depth: number): [string, unknown][] {
  if (!isNested(value)) return value === undefined ? [] : [[name, value]];
  const refuse = (reason: string): never => {
    throw new TypeError(`Cannot use the field "${name}": ${reason}`);
  };
  if (depth > MAX_DEPTH) refuse(`it contains itself, or has more than ${MAX_DEPTH} levels`);
  const isList = Array.isArray(value);
  if (isList && !value.some(isNested)) return Array.from(value, (item) => [name, item]);
  return Object.entries(value).flatMap(([key, part]) => {
    if (/^$|[[\]]/.test(key)) refuse("a key within it is empty or has a bracket");
    const fields = flatten(`${name}[${key}]`, part, depth + 1);
    return isList && fields.length === 0
      ? refuse(`its item ${key} is empty, and would be lost`)
      : fields;
  });
}

function isNested(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) ||
    Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null;
}

export function spell(value: unknown, place: string): string {
  if (typeof value === "string") {
    if (value.isWellFormed()) return value;
    throw new TypeError(`Cannot use the ${place}: it contains a lone surrogate`);
  }
  if (typeof value === "boolean" || typeof value === "bigint" || Number.isFinite(value)) {
    return String(value);
  }
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  throw new TypeError(
    `Cannot use the ${place}: expected a string, a finite number, a boolean or a valid Date, ` +
      `got ${typeName(value)}`,
  );
}

function percentEscape(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
}

export function joinQuery(first: string, second: string): string {
  return first && second ? `${first}&${second}` : first || second;
}
