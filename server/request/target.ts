// `Deno.serve` builds `request.url` from the Host header and the target as they were sent. It may
// not parse, so the path and the query are cut out of it.

import { canonicalPath } from "../../internal/http/headers.ts";
import { HttpError } from "../http_error.ts";

export function splitTarget(url: string): { path: string; query: string } {
  const [, path = "", query = ""] = /^([^?#]*)\??([^#]*)/.exec(url.slice(pathStart(url)))!;
  return { path: path && normalizePath(path), query };
}

/** The offset of the first slash after the scheme and the host. */
function pathStart(url: string): number {
  const start = url.indexOf("/", url.indexOf("//") + 2);
  return start === -1 ? url.length : start;
}

/**
 * A URL in which every parser finds the path that was routed. In the request's own, a `Host` with a
 * backslash or a `?` gives another path, and some routers do not resolve a `..` segment.
 */
export function usableUrl(url: string, otherQuery?: string): string {
  const { path, query } = splitTarget(url);
  const origin = url.slice(0, pathStart(url));
  const isUsable = /^http[\w+]*:\/\/[^\\?#@\s]+$/.test(origin) && URL.canParse(origin);
  const search = otherQuery ?? query;
  return (isUsable ? origin : "http://localhost") + path + (search && `?${search}`);
}

/** Whether users' code can be given this URL as it is. The first test spares most URLs the second. */
export function isUsableUrl(url: string): boolean {
  return /^https?:\/\/[\w.-]+(?::\d+)?\/(?![^?]*(?:\\|(?<=\/)\.|%2e))/i.test(url) ||
    usableUrl(url) === url;
}

export function normalizePath(path: string): string {
  return canonicalPath(new URL(`http://h${path}`).pathname);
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
export function parseQuery(
  query: string,
  source = "query",
  onName?: () => void,
): Map<string, string[]> {
  const fields = new Map<string, string[]>();
  for (const pair of query.replaceAll("+", " ").split("&")) {
    if (pair === "") continue;
    const mark = pair.indexOf("=");
    const name = percentDecode(mark === -1 ? pair : pair.slice(0, mark), source);
    const place = `${source} field "${name.slice(0, 100)}"`;
    const value = mark === -1 ? "" : percentDecode(pair.slice(mark + 1), place);
    const values = fields.get(name);
    if (values !== undefined) values.push(value);
    else {
      onName?.();
      fields.set(name, [value]);
    }
  }
  return fields;
}
