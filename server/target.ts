// `Deno.serve` builds `request.url` from the Host header and the target as they were sent. It may
// not parse, and parsing is slow, so the path and the query are cut out of it.

import { canonicalPath } from "../veil/http/exchange.ts";
import { HttpError } from "./http_error.ts";

/** Finds what a URL parser might rewrite: unusual characters, escapes and dot segments. */
const NOT_CANONICAL = /[^\w\-~/.!$&'()*+,;=:@]|\/\./;

export function splitTarget(url: string): { path: string; query: string } {
  const start = url.indexOf("/", 8);
  if (start === -1) return { path: "", query: "" };
  const fragment = url.indexOf("#", start);
  if (fragment !== -1) url = url.slice(0, fragment);
  const mark = url.indexOf("?", start);
  const path = mark === -1 ? url.slice(start) : url.slice(start, mark);
  return { path: normalizePath(path), query: mark === -1 ? "" : url.slice(mark + 1) };
}

/** The request's URL or, if its Host spoils that, one with the same path and query. */
export function usableUrl(url: string): string {
  const parsed = URL.parse(url);
  if (parsed !== null && !parsed.username && !parsed.password) return url;
  const { path, query } = splitTarget(url);
  return `http://localhost${path}${query && "?"}${query}`;
}

export function normalizePath(path: string): string {
  return NOT_CANONICAL.test(path) ? canonicalPath(new URL(`http://h${path}`).pathname) : path;
}

/** Decodes once, and strictly: a bad escape is the caller's error, never U+FFFD. */
export function percentDecode(text: string, place: string): string {
  if (!text.includes("%")) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    throw new HttpError(400, `The ${place} has a percent escape that is malformed or not UTF-8`);
  }
}

/** Reads `application/x-www-form-urlencoded` text, keeping every value of a repeated name. */
export function parseQuery(query: string): Map<string, string[]> {
  const fields = new Map<string, string[]>();
  for (const pair of query.replaceAll("+", " ").split("&")) {
    if (pair === "") continue;
    const mark = pair.indexOf("=");
    const name = percentDecode(mark === -1 ? pair : pair.slice(0, mark), "query");
    const place = `query field "${name.slice(0, 100)}"`;
    const value = mark === -1 ? "" : percentDecode(pair.slice(mark + 1), place);
    const values = fields.get(name);
    if (values === undefined) fields.set(name, [value]);
    else values.push(value);
  }
  return fields;
}
