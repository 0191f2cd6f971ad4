// Reads `multipart/form-data` (RFC 7578). The runtimes' own readers replace bytes that are not UTF-8.

import { decodeText } from "../../internal/http/media_type.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { fromUtf8 } from "../../internal/text.ts";
import { HttpError } from "../http_error.ts";

const CARRIAGE_RETURN = 13;
const MAX_HEADERS_LENGTH = 8192;

const encoder = new TextEncoder();
const BLANK_LINE = encoder.encode("\r\n\r\n");

/** Each part's name and value. A file input with no file chosen gives none. */
export function* readParts(body: Bytes, boundary: string): Generator<[string, string | File]> {
  const delimiter = encoder.encode(`\r\n--${boundary}`);
  // The first may start the body, with no line break before it.
  let at = startsWith(body, delimiter.subarray(2), 0) ? -2 : find(body, delimiter, 0);
  while (at !== -1) {
    at += delimiter.length;
    if (body[at] === 0x2d && body[at + 1] === 0x2d) return;
    const headersLength = find(body.subarray(at, at + MAX_HEADERS_LENGTH), BLANK_LINE, 0);
    if (headersLength === -1) break;
    const headers = fromUtf8(body.subarray(at, at + headersLength));
    if (headers === undefined) throw broken("a part's name or file name is not UTF-8");
    const start = at + headersLength + BLANK_LINE.length;
    // A part with no body has no line break of its own before the next boundary.
    at = find(body, delimiter, start - 2);
    const content = body.subarray(start, Math.max(start, at));
    const part = at === -1 ? undefined : toPart(headers, content);
    if (part !== undefined) yield part;
  }
  throw broken("it ends before its closing boundary");
}

export function firstBoundary(bytes: Bytes): string | undefined {
  return /^--([ -~]+?)(?:--)?\r\n/.exec(String.fromCharCode(...bytes.subarray(0, 206)))?.[1];
}

/** What stands between a body's boundaries. One that has none is given whole. */
export function withoutBoundary(body: Bytes): Bytes[] {
  const boundary = firstBoundary(body);
  if (boundary === undefined) return [body];
  const delimiter = encoder.encode(`\r\n--${boundary}`);
  const pieces: Bytes[] = [];
  let start = delimiter.length - 2;
  for (let end; (end = find(body, delimiter, start)) !== -1; start = end + delimiter.length) {
    pieces.push(body.subarray(start, end));
  }
  return [...pieces, body.subarray(start)];
}

function toPart(lines: string, content: Bytes): [string, string | File] | undefined {
  const headers = lines.replace(/\r\n[ \t]+/g, " ");
  if (!/^[ \t]*(?:\r\n|$)/.test(headers)) throw broken("its boundary occurs within a part");
  const disposition = /\ncontent-disposition:[ \t]*form-data([^\r]*)/i.exec(headers)?.[1] ?? "";
  const parameters = parametersOf(disposition);
  const name = extendedName(parameters.get("name*")) ?? parameters.get("name");
  if (name === undefined) throw broken("a part has no name");
  if (/\ncontent-transfer-encoding:[ \t]*(?:base64|quoted)/i.test(headers)) {
    throw broken("Content-Transfer-Encoding is not supported");
  }
  const fileName = extendedName(parameters.get("filename*")) ?? parameters.get("filename");
  if (fileName === "" && content.length === 0) return undefined;
  const type = /\ncontent-type:([^\r]*)/i.exec(headers)?.[1]?.trim();
  if (fileName !== undefined) return [name, new File([content], fileName, { type })];
  const field = `the field "${name.slice(0, 100)}"`;
  // Some clients name ASCII by default, whatever they send.
  const isStated = /;\s*charset\s*=\s*(?!"?(?:utf-?8|us-ascii)\b)\S/i.test(type ?? "");
  try {
    const text = isStated ? decodeText(content, type!) : fromUtf8(content);
    if (text !== undefined) return [name, text];
  } catch (error) {
    throw broken(`${field} ${(error as Error).message}`);
  }
  throw broken(`${field} is not UTF-8`);
}

/** A value ends at its first quote that has no backslash before it. */
const ESCAPING = /[ \t]*;[ \t]*([\w*-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^";\s]*))/gsy;
/** A value ends at a quote that a semicolon or the end follows. */
const LITERAL = /[ \t]*;[ \t]*([\w*-]+)[ \t]*=[ \t]*(?:"(.*?)"(?=[ \t]*(?:;|$))|([^";\s]*))/gsy;

/** Browsers write a quote as `%22`, and leave a backslash alone. Other programs write `\"`. */
function parametersOf(text: string): Map<string, string> {
  for (const syntax of [ESCAPING, LITERAL]) {
    const all = [...text.matchAll(syntax)];
    if (!/^[ \t;]*$/.test(text.slice(all.reduce((sum, [whole]) => sum + whole.length, 0)))) {
      continue;
    }
    return new Map(all.map(([, name = "", quoted, bare = ""]) => {
      // Only an escaped quote shows that the writer escapes backslashes too.
      const plain = quoted?.includes('\\"') ? quoted.replace(/\\(["\\])/g, "$1") : quoted;
      return [name.toLowerCase(), plain?.replace(/%22|%0D|%0A/g, decodeURIComponent) ?? bare];
    }));
  }
  throw broken("a part's name or file name cannot be read");
}

/** RFC 8187. */
function extendedName(value: string | undefined): string | undefined {
  const escaped = /^utf-8'[^']*'(.*)$/i.exec(value ?? "")?.[1];
  try {
    return escaped && decodeURIComponent(escaped);
  } catch {
    throw broken("a file name is not UTF-8");
  }
}

/** What is sought starts with a carriage return. */
function find(bytes: Uint8Array, sought: Uint8Array, from: number): number {
  let at = bytes.indexOf(CARRIAGE_RETURN, from);
  while (at !== -1 && !startsWith(bytes, sought, at)) at = bytes.indexOf(CARRIAGE_RETURN, at + 1);
  return at;
}

function startsWith(bytes: Uint8Array, start: Uint8Array, at: number): boolean {
  for (let index = 0; index < start.length; index++) {
    if (bytes[at + index] !== start[index]) return false;
  }
  return true;
}

export function broken(reason: string): HttpError {
  return new HttpError(400, `The form is malformed: ${reason}`);
}
