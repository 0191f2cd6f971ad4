// What a message says before its body: the length, the query and the headers. See docs/format.md.

export interface Head {
  /** The body's length, if it is known. */
  length: number | undefined;
  /** Without the `?`. A reply has none. */
  query?: string;
  /** By their names in lower case. */
  headers: Map<string, string>;
}

const LENGTH = /^(?:\*|0|[1-9]\d{0,14})$/;
const QUERY = /^[!"$-~]*$/;
const HEADER = /^[a-z\d!#$%&'*+.^_`|~-]+:[^\0\r]*$/;

export function formatHead({ length, query, headers }: Head): string {
  let text = query === undefined ? `${length ?? "*"}` : `${length ?? "*"}\n${query}`;
  for (const [name, value] of headers) text += `\n${name}:${value}`;
  return text;
}

/** Gives `undefined` for a head that is malformed. */
export function parseHead(text: string, kind: "request" | "reply"): Head | undefined {
  const lines = text.split("\n");
  const [length = "", second] = lines;
  const query = kind === "request" ? second ?? "#" : undefined;
  if (!LENGTH.test(length) || (query && !QUERY.test(query))) return undefined;
  const headers = new Map<string, string>();
  for (const line of lines.slice(kind === "request" ? 2 : 1)) {
    const name = line.slice(0, line.indexOf(":"));
    if (!HEADER.test(line) || headers.has(name)) return undefined;
    headers.set(name, line.slice(name.length + 1));
  }
  return { length: length === "*" ? undefined : Number(length), query, headers };
}
