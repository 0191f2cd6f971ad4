// Holds feeds open, and sends one event to all of them at a POST. `WITH` is "ours" or "hono".

import { EventEmitter, once } from "node:events";
import { KEY, listen, SMALL } from "../work.ts";

const news = new EventEmitter().setMaxListeners(0);
const publish = (): Response => new Response(String(news.emit("event", SMALL)));

if (Deno.env.get("WITH") === "hono") {
  const [{ Hono }, { streamSSE }] = [await import("hono"), await import("hono/streaming")];
  const app = new Hono().post("/", publish).get("/", (c) =>
    streamSSE(c, async (stream) => {
      await stream.write(":open\n\n");
      while (true) await stream.writeSSE({ data: JSON.stringify((await once(news, "event"))[0]) });
    }));
  listen(app.fetch);
} else {
  const { reply, sealedChannel, Server, ServerMechanism } = await import("../../../server/mod.ts");
  const feed = ServerMechanism.get("/").use(sealedChannel(() => KEY)).onconnect(() =>
    reply.events(async function* () {
      while (true) yield (await once(news, "event"))[0];
    })
  );
  const server = new Server().mechanism(feed).mechanism(
    ServerMechanism.post("/").onconnect(publish),
  );
  console.log(`port ${server.serveManaged({ port: 0 }).addr.port}`);
}
