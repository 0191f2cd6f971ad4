// One echo behind each way of knowing a caller.

import * as zero from "../../../mod.ts";
import { publicKeyServer } from "../../../public_key/mod.ts";
import { CALLERS, KEY } from "../work.ts";

const { SECRET_KEY, EPOCH_SECRET, REDIS } = Deno.env.toObject();
const redis = REDIS
  ? await (await import("redis")).createClient({ url: REDIS }).connect()
  : undefined;
const ids = redis ? new zero.RedisReplayStore(redis) : new zero.MemoryReplayStore();
const table = new Map(CALLERS.map((name) => [name, `key of ${name}`]));
// The benchmark makes the tickets itself, as another process would.
const store = { get: () => EPOCH_SECRET, set: () => {} };
const shared = zero.sealedChannel(() => KEY);

const chains: Record<string, unknown[]> = {
  "/channel": [shared],
  "/derived": [zero.sealedChannel((name) => zero.callerKey(KEY, name))],
  "/table": [zero.sealedChannel((name) => table.get(name))],
  "/idempotent": [
    shared,
    zero.idempotent({ store: redis && new zero.RedisIdempotencyStore(redis) }),
  ],
  ...SECRET_KEY && { "/session": [zero.sealedChannel(publicKeyServer(SECRET_KEY, { store }))] },
};
const server = new zero.Server({ replay: { store: { claim: (id, ttl) => ids.claim(id, ttl) } } });
for (const [path, chain] of Object.entries(chains)) {
  const group = new zero.RouteGroup(path);
  for (const middleware of chain) group.use(middleware as zero.Middleware);
  server.mechanism(
    group.mechanism(
      zero.ServerMechanism.post("/").json().onconnect((value) => zero.reply.json(value)),
    ),
  );
}
console.log(`port ${server.serveManaged({ port: 0 }).addr.port}`);
