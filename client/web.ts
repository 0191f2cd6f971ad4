/**
 * The client for pages: the same code and types as `./client`, less `sendSync` and sealed values.
 *
 * @example
 * ```ts
 * import { ClientBuilder, Target } from "@toolkit-zero/core/client/web";
 * import { assertEquals } from "@std/assert";
 *
 * const client = new ClientBuilder(Target.Localhost(80)).fetch(() => Response.json(1)).build();
 * assertEquals(await client.get("/").send(), 1);
 * ```
 *
 * @module
 */

import { type ClientSettings, settingsOf, startCall } from "./call/call.ts";
import { CallBuilder } from "./call/call_builder.ts";
import type { RequestBuilder } from "./request.ts";
import { SettingsBuilder } from "./settings_builder.ts";
import type { Target } from "./target.ts";
import type { Contract, ContractOf, Found, Known, Mistake, Needed } from "./types/inference.ts";

export type { Progress } from "./call/call.ts";
export { ClientError, type ClientErrorKind } from "./error.ts";
export type { ChannelOptions, PublicKeyClient } from "./layers/channel.ts";
export type { RequestBuilder } from "./request.ts";
export { sealedFetch, type SealedFetchOptions } from "./sealed_fetch.ts";
export type { SettingsBuilder } from "./settings_builder.ts";
export type { MessageSocket } from "../internal/sockets/message_socket.ts";
export { sealedWebSocket, type SealedWebSocketOptions } from "./sockets/sealed_web_socket.ts";
export type { Download } from "./streams/download.ts";
export type { RawEvent } from "./streams/events.ts";
export { Target } from "./target.ts";

/** @internal */
type Absent = Record<
  "encryption" | "encryptedQuery" | "blocking",
  Mistake<"only ./client has this">
>;

/** @internal */
type Start<Verb> = <Own, Path extends string>(
  this: Client<Own>,
  path: Known<Own, Verb, Path>,
) => unknown extends Own ? RequestBuilder<Contract & Absent>
  : RequestBuilder<
    Extract<ContractOf<Found<Own, Verb, Path>, Verb>, Contract> & Absent,
    Needed<Found<Own, Verb, Path>>
  >;

/** Calls a server. With `new Client<typeof server>(target)`, each call is checked against its routes. */
export class Client<Server = unknown> {
  /** For the type checker only. */
  declare readonly "~server"?: Server;
  readonly #settings: ClientSettings;
  /** Starts a GET request. */
  readonly get: Start<"GET"> = this.#starter("GET");
  /** Starts a POST request. */
  readonly post: Start<"POST"> = this.#starter("POST");
  /** Starts a PUT request. */
  readonly put: Start<"PUT"> = this.#starter("PUT");
  /** Starts a DELETE request. */
  readonly delete: Start<"DELETE"> = this.#starter("DELETE");
  /** Starts a PATCH request. */
  readonly patch: Start<"PATCH"> = this.#starter("PATCH");
  /** Starts a HEAD request. */
  readonly head: Start<"HEAD"> = this.#starter("HEAD");
  /** Starts an OPTIONS request. */
  readonly options: Start<"OPTIONS"> = this.#starter("OPTIONS");

  /** Creates a client with the default settings; `ClientBuilder` makes others. */
  constructor(target: Target) {
    this.#settings = settingsOf(target);
  }

  #starter(method: string): (path: unknown) => never {
    return (path) => new CallBuilder(startCall(this.#settings, method, path)) as never;
  }
}

/** Makes a {@linkcode Client} with other settings. It is immutable. */
export class ClientBuilder<Server = unknown> extends SettingsBuilder {
  /** Gives the client. */
  build(): Client<Server> {
    return new Client<Server>(this.builtTarget());
  }
}
