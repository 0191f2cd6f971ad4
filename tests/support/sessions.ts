import { reply, sealedChannel, ServerMechanism, type ServerOptions } from "../../mod.ts";
import { generateKeyPair, publicKeyServer, type PublicKeyServerOptions } from "../../public_key.ts";
import { MemoryReplayStore } from "../../server/mod.ts";
import { serverWith } from "./http.ts";

export const [SERVER, DEVICE, OTHER] = [
  await generateKeyPair(),
  await generateKeyPair(),
  await generateKeyPair(),
];

/** Answers with the caller, and counts its runs. */
export function sessionServer(
  options?: PublicKeyServerOptions,
  keys = [SERVER.secretKey],
  more?: ServerOptions,
) {
  const seen = { runs: 0, openedWith: undefined as unknown };
  const routes = (["get", "post"] as const).map((method) =>
    ServerMechanism[method]("/").onconnect(({ provided, openedWith }) => {
      Object.assign(seen, { runs: seen.runs + 1, openedWith });
      return reply.json(Object(provided).caller ?? "visitor");
    })
  );
  const server = serverWith(routes, more);
  server.use(sealedChannel(publicKeyServer(keys, options)));
  return Object.assign(server, { seen });
}

/** Stores that several servers in this process share. */
export function sharedStores() {
  const [secrets, ids] = [
    new Map<string, { secret: string; end: number }>(),
    new MemoryReplayStore(),
  ];
  return {
    secrets,
    store: {
      get: (id: string) =>
        (secrets.get(id)?.end ?? 0) > Date.now() ? secrets.get(id)!.secret : undefined,
      set: (id: string, secret: string, ttl: number) =>
        void secrets.set(id, { secret, end: Date.now() + ttl }),
    },
    replay: { store: { claim: ids.claim.bind(ids) } },
  };
}

export const isHello = (request: Request) => request.headers.get("veil-channel")!.startsWith("AQI");
