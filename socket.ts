/**
 * `server` and `client` in one import, as the Rust crate's module of this name has them.
 *
 * @example
 * ```ts
 * import { ClientBuilder, reply, Server, ServerMechanism, Target } from "@toolkit-zero/core/socket";
 * import { assertEquals } from "@std/assert";
 *
 * const server = new Server().mechanism(ServerMechanism.get("/").onconnect(() => reply.text("ok")));
 * const client = new ClientBuilder<typeof server>(Target.Localhost(80)).fetch(server.fetch).build();
 * assertEquals(await client.get("/").send(), "ok");
 * ```
 *
 * @module
 */

export * from "./client/mod.ts";
export * from "./server/mod.ts";
