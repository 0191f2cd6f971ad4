import { createClient } from "redis";
import { RedisReplayStore, reply, Server, ServerMechanism } from "../../../server/mod.ts";

const redis = createClient({ url: `redis://127.0.0.1:${Deno.args[0]}` }).on("error", () => {});
await redis.connect();
let runs = 0;
const { addr } = new Server({ replay: { store: new RedisReplayStore(redis) }, onError() {} })
  .mechanism(ServerMechanism.post("/").encryption("key").onconnect(() => reply.sealed(++runs)))
  .mechanism(ServerMechanism.get("/runs").onconnect(() => reply.json(runs)))
  .serveManaged({ port: 0 });
console.log(`port ${addr.port}`);
