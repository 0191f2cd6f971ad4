import { reply, Server, ServerMechanism } from "../../../server/mod.ts";

const server = new Server().mechanism(
  ServerMechanism.get("/").onconnect(() => reply.text("hello")),
);
export default server;

if (Deno.args.length > 0) {
  server.serve({ port: Number(Deno.args[0]) });
  console.log("ready");
}
