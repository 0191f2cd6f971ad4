import { type BodyLimits, declaredLength, guardBody } from "./request/body.ts";
import type { Match } from "./routing/router.ts";
import type { Settings } from "./options.ts";

/** What a handler or middleware knows about the request. */
export interface Context<Provided = unknown, PathParams = Record<string, string | undefined>> {
  /**
   * The request. Reading its body is subject to the route's size and time limits, except that
   * middleware has no time limit on a body that the route declares and whose stated length fits.
   */
  readonly request: Request;
  /** The path that was matched, normalised and still percent-encoded. */
  readonly path: string;
  /** The path's parameters, decoded once. */
  readonly params: PathParams;
  /** The peer's address, to be read before the reply is sent. Absent when there is no socket. */
  readonly remoteAddr: Deno.NetAddr | undefined;
  /** The values that middleware passed to `next`. */
  readonly provided: Provided;
}

/** The part of Deno's second handler argument that is used here. */
export interface Connection {
  readonly remoteAddr: Deno.Addr;
}

const NOTHING = Object.freeze({});

/** Everything is lazy here: touching a request's headers or body has a price in Deno. */
export class RequestContext implements Context {
  readonly path: string;
  params: Record<string, string | undefined> = NOTHING;
  provided: object = NOTHING;
  readonly #query: string;
  readonly #connection: Connection | undefined;
  readonly #settings: Settings;
  readonly #match: Match | undefined;
  #request: Request;
  #guarded = false;

  constructor(
    request: Request,
    connection: Connection | undefined,
    target: { path: string; query: string },
    settings: Settings,
    match: Match | undefined,
  ) {
    this.#request = request;
    this.#connection = connection;
    this.path = target.path;
    this.#query = target.query;
    this.#settings = settings;
    this.#match = match;
  }

  get request(): Request {
    const request = this.#request;
    if (this.#guarded || !mayHaveBody(request.method)) return request;
    this.#guarded = true;
    // The usual case is middleware that looks at headers: spare it the cost of the guard.
    const fits = (declaredLength(request) ?? Infinity) <= this.limits.bodyLimit;
    if (this.#match?.route.body !== undefined && fits) return request;
    return this.#request = guardBody(request, this.limits);
  }

  get remoteAddr(): Deno.NetAddr | undefined {
    const address = this.#connection?.remoteAddr;
    return address?.transport === "tcp" ? address : undefined;
  }

  /** The request, for code that applies the limits itself. */
  get unguarded(): Request {
    return this.#request;
  }

  /** As sent, without the `?`. */
  get query(): string {
    return this.#query;
  }

  get match(): Match | undefined {
    return this.#match;
  }

  get settings(): Settings {
    return this.#settings;
  }

  get limits(): BodyLimits {
    const bodyLimit = this.#match?.route.bodyLimit;
    if (bodyLimit === undefined) return this.#settings;
    return { bodyLimit, bodyTimeout: this.#settings.bodyTimeout };
  }
}

export function mayHaveBody(method: string): boolean {
  return method !== "GET" && method !== "HEAD";
}
