import { type ClientSettings, settingsOf, startCall } from "./call/call.ts";
import { FullCallBuilder } from "./call/full_call_builder.ts";
import type { Contract, ContractOf, Found, Known, Needed } from "./types/inference.ts";
import type { RequestBuilder } from "./request.ts";
import type { Target } from "./target.ts";

/** @internal */
export type Started<Server, Verb, Path> = unknown extends Server ? RequestBuilder
  : BuilderFor<Found<Server, Verb, Path>, Verb>;

/**
 * An alias of its own, so that the builder's type holds one route and not the whole server.
 * @internal
 */
export type BuilderFor<One, Verb> = RequestBuilder<
  Extract<ContractOf<One, Verb>, Contract>,
  Needed<One>
>;

/**
 * Calls a server. With `new Client<typeof server>(target)`, paths, parameters, bodies, queries
 * and results are checked against the server's routes. With no type it calls any API.
 */
export class Client<Server = unknown> {
  readonly #settings: ClientSettings;

  /** Creates a client with the default settings; `ClientBuilder` makes others. */
  constructor(target: Target) {
    this.#settings = settingsOf(target);
  }

  // The methods infer the server from `this`. If they named `Server`, the checker would copy
  // every route's type at every call, and a large program would be slow to check.

  /** Starts a GET request. */
  get<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "GET", Path>,
  ): Started<Own, "GET", Path> {
    return this.#start("GET", path);
  }

  /** Starts a POST request. */
  post<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "POST", Path>,
  ): Started<Own, "POST", Path> {
    return this.#start("POST", path);
  }

  /** Starts a PUT request. */
  put<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "PUT", Path>,
  ): Started<Own, "PUT", Path> {
    return this.#start("PUT", path);
  }

  /** Starts a DELETE request. */
  delete<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "DELETE", Path>,
  ): Started<Own, "DELETE", Path> {
    return this.#start("DELETE", path);
  }

  /** Starts a PATCH request. */
  patch<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "PATCH", Path>,
  ): Started<Own, "PATCH", Path> {
    return this.#start("PATCH", path);
  }

  /** Starts a HEAD request. */
  head<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "HEAD", Path>,
  ): Started<Own, "HEAD", Path> {
    return this.#start("HEAD", path);
  }

  /** Starts an OPTIONS request. */
  options<Own, Path extends string>(
    this: Client<Own>,
    path: Known<Own, "OPTIONS", Path>,
  ): Started<Own, "OPTIONS", Path> {
    return this.#start("OPTIONS", path);
  }

  #start(method: string, path: unknown): never {
    return new FullCallBuilder(startCall(this.#settings, method, path)) as never;
  }
}
