import { typeName } from "../veil/bytes.ts";
import { type ClientSettings, defaultSettings } from "./call.ts";
import type { Contract, ContractOf, Found, Needed, Paths } from "./inference.ts";
import { CallBuilder, type RequestBuilder } from "./request.ts";
import type { Target } from "./target.ts";

/** @internal */
export type Started<Server, Verb, Path> = unknown extends Server ? RequestBuilder
  : RequestBuilder<
    Extract<ContractOf<Found<Server, Verb, Path>, Verb>, Contract>,
    Needed<Found<Server, Verb, Path>>
  >;

/** Gives a client the settings of a `ClientBuilder`. */
export let configure: <Server>(client: Client<Server>, settings: ClientSettings) => Client<Server>;

/**
 * Calls a server. With `new Client<typeof server>(target)`, paths, parameters, bodies, queries
 * and results are checked against the server's routes. With no type it calls any API.
 */
export class Client<Server = unknown> {
  #settings: ClientSettings;

  static {
    configure = (client, settings) => {
      client.#settings = settings;
      return client;
    };
  }

  /** Creates a client with the default settings; `ClientBuilder` makes others. */
  constructor(target: Target) {
    this.#settings = defaultSettings(target);
  }

  /** Starts a GET request. */
  get<Path extends Paths<Server, "GET">>(path: Path): Started<Server, "GET", Path> {
    return this.#start("GET", path);
  }

  /** Starts a POST request. */
  post<Path extends Paths<Server, "POST">>(path: Path): Started<Server, "POST", Path> {
    return this.#start("POST", path);
  }

  /** Starts a PUT request. */
  put<Path extends Paths<Server, "PUT">>(path: Path): Started<Server, "PUT", Path> {
    return this.#start("PUT", path);
  }

  /** Starts a DELETE request. */
  delete<Path extends Paths<Server, "DELETE">>(path: Path): Started<Server, "DELETE", Path> {
    return this.#start("DELETE", path);
  }

  /** Starts a PATCH request. */
  patch<Path extends Paths<Server, "PATCH">>(path: Path): Started<Server, "PATCH", Path> {
    return this.#start("PATCH", path);
  }

  /** Starts a HEAD request. */
  head<Path extends Paths<Server, "HEAD">>(path: Path): Started<Server, "HEAD", Path> {
    return this.#start("HEAD", path);
  }

  /** Starts an OPTIONS request. */
  options<Path extends Paths<Server, "OPTIONS">>(path: Path): Started<Server, "OPTIONS", Path> {
    return this.#start("OPTIONS", path);
  }

  #start(method: string, path: string): never {
    if (typeof path !== "string") {
      throw new TypeError(`Cannot use the path: expected a string, got ${typeName(path)}`);
    }
    return new CallBuilder({
      settings: this.#settings,
      method,
      path,
      params: undefined,
      body: undefined,
      query: undefined,
      signal: undefined,
    }) as never;
  }
}
