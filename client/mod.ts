/**
 * Typed requests on `fetch`, sealed or plain, async or blocking. All but `sendSync` also runs in
 * browsers.
 *
 * @example
 * ```ts
 * import { ClientBuilder, Target } from "@toolkit-zero/core/client";
 * import { reply, Server, ServerMechanism } from "@toolkit-zero/core/server";
 * import { assertEquals } from "@std/assert";
 *
 * const server = new Server().mechanism(
 *   ServerMechanism.post("/double").encryption<number>("key").onconnect((n) => reply.sealed(n * 2)),
 * );
 * const client = new ClientBuilder<typeof server>(Target.Localhost(80)).fetch(server.fetch).build();
 * assertEquals(await client.post("/double").encryption(21, "key").send(), 42);
 * ```
 *
 * @module
 */

export { ClientBuilder } from "./builder.ts";
export type { CodecOptions, Progress } from "./call/call.ts";
export type { ChannelOptions, PublicKeyClient } from "./layers/channel.ts";
export { sealedFetch, type SealedFetchOptions } from "./sealed_fetch.ts";
export { Client } from "./client.ts";
export { ClientError, type ClientErrorKind } from "./error.ts";
export type { RequestBuilder } from "./request.ts";
export type { SettingsBuilder } from "./settings_builder.ts";
export type { MessageSocket } from "../internal/sockets/message_socket.ts";
export { sealedWebSocket, type SealedWebSocketOptions } from "./sockets/sealed_web_socket.ts";
export type { Download } from "./streams/download.ts";
export type { RawEvent } from "./streams/events.ts";
export { Target } from "./target.ts";
