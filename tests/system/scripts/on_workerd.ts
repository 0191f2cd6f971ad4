// Bundled, this is a Cloudflare Worker.

import { publicKeyServer } from "../../../public_key.ts";
import * as zero from "../../../server/mod.ts";

const { reply, ServerMechanism } = zero;
let runs = 0;

const routes = <Group extends zero.RouteGroup>(group: Group) =>
  group.use(zero.idempotent())
    .mechanism(ServerMechanism.post("/echo").json().onconnect((body) => reply.json([body, ++runs])))
    .mechanism(
      ServerMechanism.get("/feed").onconnect(() =>
        reply.events(async function* () {
          for (const event of [1, 2, 3]) {
            yield await new Promise((resolve) => setTimeout(resolve, 20, event));
          }
        })
      ),
    );

let server: Pick<zero.Server, "fetch"> | undefined;

export default {
  fetch(request: Request, { KEY, SECRET_KEY }: Record<string, string>) {
    server ??= new zero.Server()
      .mechanism(routes(new zero.RouteGroup("/shared").use(zero.sealedChannel(KEY!))))
      .mechanism(
        routes(
          new zero.RouteGroup("/session").use(zero.sealedChannel(publicKeyServer(SECRET_KEY!))),
        ),
      );
    return server.fetch(request);
  },
};
