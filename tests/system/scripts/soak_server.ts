// One of the soak's servers. It takes its port, that of Redis, and the firmware's path.

import { serveFile } from "@std/http/file-server";
import { createClient } from "redis";
import * as zero from "../../../mod.ts";
import { delay } from "../../support/clock.ts";

const [port, redisPort, firmware] = Deno.args;
const redis = await createClient({ url: `redis://127.0.0.1:${redisPort}` }).connect();
const { reply, ServerMechanism } = zero;
new zero.Server({ publicPrefix: "/api", replay: { store: new zero.RedisReplayStore(redis) } })
  .use(zero.sealedChannel((name) => zero.callerKey("master", name)))
  .use(zero.idempotent({ store: new zero.RedisIdempotencyStore(redis) }))
  .mechanism(
    ServerMechanism.post("/readings").json<number>().onconnect(async (number, { provided }) => {
      await redis.hSet("taken by", `${provided.caller} ${number}`, Deno.pid);
      // Long enough for the kill to catch some halfway.
      await delay(30);
      await redis.rPush("readings", `${provided.caller} ${number}`);
      return reply.status(204);
    }),
  )
  .mechanism(
    ServerMechanism.get("/commands").onconnect(({ request }) =>
      reply.events(async function* () {
        for (let id = Number(request.headers.get("last-event-id")) + 1; id <= 30; id++) {
          yield (await delay(200), id);
        }
      }, { id: (id) => id })
    ),
  )
  .mechanism(
    ServerMechanism.get("/firmware").onconnect(({ request }) => serveFile(request, firmware!)),
  )
  .serveManaged({ port: Number(port) });
console.log(`port ${port}`);
