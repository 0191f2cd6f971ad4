// One echo behind each way of knowing a caller.

import * as zero from "../../../mod.ts";
import { publicKeyServer } from "../../../public_key.ts";
import { IdempotencyRecord } from "../../../server/idempotency/record.ts";
import { ownContext } from "../../../server/request/request_context.ts";
import { CALLERS, KEY, SMALL } from "../work.ts";

const { SECRET_KEY, EPOCH_SECRET, REDIS } = Deno.env.toObject();
const redis = REDIS
  ? await (await import("redis")).createClient({ url: REDIS }).connect()
  : undefined;
const ids = redis ? new zero.RedisReplayStore(redis) : new zero.MemoryReplayStore();
const table = new Map(CALLERS.map((name) => [name, `key of ${name}`]));
// The benchmark makes the tickets itself, as another process would.
const store = { get: () => EPOCH_SECRET, set: () => {} };
const content = new TextEncoder().encode(JSON.stringify(SMALL));
const kept = new Map<string, string>();
const shared = zero.sealedChannel(() => KEY);

/** The floor of `idempotent()`: the hashes, and two sealed records put in a `Map`. */
const records: zero.Middleware = (context, next) => {
  const key = ownContext(context, "records").limited.source.headers.get("idempotency-key")!;
  const slot = new IdempotencyRecord(
    ["pump-7", "POST", "/records", key],
    "/records",
    [[content]],
    "pump-7",
  );
  kept.set(slot.id, slot.seal({ state: { running: Date.now() } }));
  kept.set(
    slot.id,
    slot.seal({
      state: { status: 200, headers: [["content-type", "application/json"]] },
      body: content,
    }),
  );
  return next();
};

const chains: Record<string, unknown[]> = {
  "/channel": [shared],
  "/derived": [zero.sealedChannel((name) => zero.callerKey(KEY, name))],
  "/table": [zero.sealedChannel((name) => table.get(name))],
  "/idempotent": [
    shared,
    zero.idempotent({ store: redis && new zero.RedisIdempotencyStore(redis) }),
  ],
  "/records": [shared, records],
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
