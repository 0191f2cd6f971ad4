/** The part of `Headers` that reads. Names are given in lower case. */
export interface HeaderSource extends Iterable<[string, string]> {
  get(name: string): string | null;
}

/**
 * The parts of a `Request` that the limits and the input readers use. Middleware that replaces a request
 * gives just these, since a real `Request` could not hold every method and URL that a peer can send.
 */
export interface Source {
  readonly method: string;
  readonly url: string;
  readonly headers: HeaderSource;
  readonly signal: AbortSignal;
  readonly body: ReadableStream<Uint8Array<ArrayBuffer>> | null;
  readonly bodyUsed: boolean;
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
}

/** The same request with other headers. Its body and its signal are touched only when they are used. */
export function withHeaders(source: Source, headers: HeaderSource): Source {
  return {
    method: source.method,
    url: source.url,
    headers,
    bytes: () => source.bytes(),
    get body(): Source["body"] {
      return source.body;
    },
    get bodyUsed(): boolean {
      return source.bodyUsed;
    },
    get signal(): AbortSignal {
      return source.signal;
    },
  };
}

export function mayHaveBody(method: string): boolean {
  return method !== "GET" && method !== "HEAD";
}

/** The length that the connection will enforce, if there is one. */
export function declaredLength({ headers }: Source): number | undefined {
  const length = headers.get("content-length");
  return length === null || headers.get("transfer-encoding") !== null ? undefined : Number(length);
}
