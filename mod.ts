/**
 * Typed, sealed messages between Deno programs: `veil`, `server`, `client` and `location` in one
 * import. Each also has its own entry point, which loads less.
 *
 * @example
 * ```ts
 * import { Client, generateKey, reply, Server, ServerMechanism, Target } from "@toolkit-zero/core";
 * import { assertEquals } from "@std/assert";
 *
 * const key = generateKey();
 * const server = new Server().mechanism(
 *   ServerMechanism.post("/double").encryption<number>(key).onconnect((n) => reply.sealed(n * 2)),
 * );
 * await using running = server.serveManaged({ port: 0 });
 * const client = new Client<typeof server>(Target.Localhost(running.addr.port));
 * assertEquals(await client.post("/double").encryption(21, key).send(), 42);
 * ```
 *
 * @module
 */

export * from "./client/mod.ts";
export * from "./location/mod.ts";
export * from "./server/mod.ts";
export * from "./veil/mod.ts";
