// A server with every kind of request that could hold a stop. It must end by itself.

import { reply, Server, ServerMechanism } from "../../../server/mod.ts";
import { endless, isFree } from "../../support/http.ts";

const port = Number(Deno.args[0]);
const stop = new AbortController();
await new Server({ bodyTimeout: Number(Deno.args[1]) })
  .mechanism(ServerMechanism.post("/stream").onconnect(() => new Response(endless())))
  .mechanism(ServerMechanism.post("/hang").onconnect(() => new Promise<Response>(() => {})))
  .mechanism(ServerMechanism.post("/upload").encryption("key").onconnect(() => reply()))
  .mechanism(ServerMechanism.get("/stop").onconnect(() => (stop.abort(), reply())))
  .serveWithGracefulShutdown({ port }, stop.signal, { timeout: 100 });
console.log(`stopped, and the port is ${isFree(port) ? "free" : "taken"}`);
