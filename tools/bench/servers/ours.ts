import { reply, sealedChannel, Server, ServerMechanism } from "../../../server/mod.ts";
import { KEY, routeNames } from "../work.ts";

const server = new Server({ publicPrefix: Deno.env.get("PUBLIC_PREFIX") });
for (const name of routeNames()) {
  server.mechanism(
    ServerMechanism.get(`/${name}/:id`).onconnect(({ params }) => reply.json({ id: params.id })),
  );
}
server.mechanism(ServerMechanism.get("/health").onconnect(() => reply.text("ok")));

if (!Deno.env.get("GET_ONLY")) {
  const { Item } = await import("./item.ts");
  server
    .mechanism(ServerMechanism.post("/items").json(Item).onconnect((item) => reply.json(item)))
    .mechanism(
      ServerMechanism.post("/channel").use(sealedChannel(() => KEY)).json().onconnect((v) =>
        reply.json(v)
      ),
    )
    .mechanism(
      ServerMechanism.put("/channel").use(sealedChannel(() => KEY)).json().onconnect((v) =>
        reply.json(v)
      ),
    )
    .mechanism(ServerMechanism.post("/echo").encryption(KEY).onconnect((v) => reply.sealed(v)));
}

export default server;

if (!Deno.args.includes("--exported")) {
  console.log(
    `port ${
      server.serveManaged({ port: 0, ...JSON.parse(Deno.env.get("TLS") ?? "{}") }).addr.port
    }`,
  );
}
