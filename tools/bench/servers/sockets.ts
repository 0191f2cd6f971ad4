// Echoes JSON over a socket. `WITH` is "ours", "hono" or "bare".

import { KEY, listen } from "../work.ts";

function echo(request: Request): Response {
  const { socket, response } = Deno.upgradeWebSocket(request);
  socket.onmessage = ({ data }) => socket.send(JSON.stringify(JSON.parse(data)));
  return response;
}

if (Deno.env.get("WITH") === "bare") listen(echo);
else if (Deno.env.get("WITH") === "hono") {
  const { Hono } = await import("hono");
  listen(new Hono().get("/", (c) => echo(c.req.raw)).fetch);
} else {
  const { reply, sealedChannel, Server, ServerMechanism } = await import("../../../server/mod.ts");
  const server = new Server().use(sealedChannel(() => KEY))
    .mechanism(ServerMechanism.post("/").json().onconnect((value) => reply.json(value)))
    .mechanism(
      ServerMechanism.get("/").onconnect(() =>
        reply.socket(async (socket) => {
          for await (const message of socket) await socket.send(message);
        })
      ),
    );
  console.log(`port ${server.serveManaged({ port: 0 }).addr.port}`);
}
