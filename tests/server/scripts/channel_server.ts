// A server behind the channel, for a proxy that strips /api. It takes the port of Redis, if any.

import { createClient } from "redis";
import * as zero from "../../../mod.ts";

const redis = Deno.args[0] &&
  await createClient({ url: `redis://127.0.0.1:${Deno.args[0]}` }).connect();
const job = "data:text/javascript,export default async ({ request, provided }) => " +
  "Response.json([provided.caller, request.headers.get('x-a'), await request.text()])";
const { addr } = new zero.Server(
  redis ? { replay: { store: new zero.RedisReplayStore(redis) }, publicPrefix: "/api" } : {},
)
  .use(zero.sealedChannel((caller) => zero.callerKey("master", caller)))
  .mechanism(
    zero.ServerMechanism.get("/pid/:name").query().onconnect((query, { params }) =>
      zero.reply.json({ pid: Deno.pid, ...params, ...query })
    ),
  )
  .mechanism(zero.ServerMechanism.post("/echo").json().onconnect((body) => zero.reply.json(body)))
  .mechanism(zero.ServerMechanism.post("/job").onconnectWorker(job))
  .serveManaged({ port: 0 });
console.log(`port ${addr.port}`);
