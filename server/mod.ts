/**
 * Typed routes on `Deno.serve`. A route declares its state, body and query, and its handler gets
 * them checked, and opened if they were sealed.
 *
 * @example
 * ```ts
 * import { reply, Server, ServerMechanism } from "@toolkit-zero/core/server";
 * import { assertEquals } from "@std/assert";
 *
 * const server = new Server().mechanism(
 *   ServerMechanism.get("/hello/:name").onconnect(({ params }) => reply.text(params.name)),
 * );
 * const response = await server.fetch(new Request("http://localhost/hello/Zo%C3%AB"));
 * assertEquals(await response.text(), "Zoë");
 * ```
 *
 * @module
 */

export type { BackgroundServer } from "./serving/background.ts";
export type { KeyLookup } from "./channel/shared_keys.ts";
export type { PublicKeyServer } from "./channel/callers.ts";
export { sealedChannel } from "./channel/sealed_channel.ts";
export type { Context } from "./context.ts";
export { type SealedCookie, sealedCookie, type SealedCookieOptions } from "./cookie.ts";
export { bindCookies } from "./middleware/bind_cookies.ts";
export { compress } from "./middleware/compress.ts";
export { cors, type CorsOptions } from "./middleware/cors.ts";
export { forward, type ForwardOptions } from "./forward/forward.ts";
export { mechanism, type MechanismOptions } from "./decorator.ts";
export type { Method, Problem, Reply } from "../internal/http/endpoint.ts";
export { RouteGroup } from "./group.ts";
export { HttpError, type HttpErrorOptions } from "./http_error.ts";
export { idempotent, type IdempotentOptions } from "./idempotency/idempotent.ts";
export {
  type IdempotencyStore,
  MemoryIdempotencyStore,
  RedisIdempotencyStore,
} from "./stores/idempotency.ts";
export type { Listener, StopOptions } from "./serving/listener.ts";
export { type SealedOptions, ServerMechanism } from "./mechanism.ts";
export type { Middleware } from "./middleware/middleware.ts";
export { openApi, type OpenApiDocument, type OpenApiInfo } from "./openapi/document.ts";
export { MemoryReplayStore, type ReplayOptions, type ReplayStore } from "./stores/replay.ts";
export type { RedisClient } from "./stores/redis.ts";
export { RedisReplayStore } from "./stores/redis_replay.ts";
export type { EventsInit } from "./replies/feed.ts";
export { type Replies, reply, type ReplyInit } from "./reply.ts";
export type { Route, RouteDescription } from "./routing/route.ts";
export { Server } from "./server.ts";
export type { ServerOptions } from "./options.ts";
export type { RefusalReason, RefusedCaller } from "./channel/policy.ts";
export type { Address } from "./serving/socket.ts";
export type { MessageSocket } from "../internal/sockets/message_socket.ts";
export type { SocketInit } from "./sockets/reply.ts";
export { Status } from "./status.ts";
export type { WorkerPoolOptions } from "./workers/pool.ts";
