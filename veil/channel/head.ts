// What a message says before its body; see "Heads" in docs/format.md.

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
const HEADER = /^([a-z\d!#$%&'*+.^_`|~-]+):([^\0\r]*)$/;

export function formatHead({ length, query, headers }: Head): string {
  let text = `${length ?? "*"}`;
  if (query !== undefined) text += `\n${query}`;
  for (const [name, value] of headers) text += `\n${name}:${value}`;
  return text;
}

/** Gives `undefined` for a head that is malformed. Only a request's has a query. */
export function parseHead(text: string, hasQuery: boolean): Head | undefined {
  const lines = text.split("\n");
  const length = lines.shift()!;
  if (!LENGTH.test(length)) return undefined;
  const head: Head = { length: length === "*" ? undefined : Number(length), headers: new Map() };
  if (hasQuery) {
    head.query = lines.shift();
    if (head.query === undefined || !QUERY.test(head.query)) return undefined;
  }
  for (const line of lines) {
    const match = HEADER.exec(line);
    if (match === null || head.headers.has(match[1]!)) return undefined;
    head.headers.set(match[1]!, match[2]!);
  }
  return head;
}
