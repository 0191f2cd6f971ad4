import { fingerprint, publicKeyServer, RedisSessionStore } from "../../public_key/mod.ts";
import {
  forward,
  type Middleware,
  type RedisClient,
  RedisReplayStore,
  sealedChannel,
} from "../../server/mod.ts";
import { callerKey } from "../../veil/caller.ts";
import { toKeyring } from "../../veil/key.ts";
import { watchCallers } from "../callers_file.ts";
import { checking, type Command, Failure, Misuse, parse } from "../command.ts";
import { ageKeysIn, holdsIdentity, KEY_FLAG, readKeySources, sharedKeyIn } from "../key.ts";
import { LISTEN_HELP, parseAddress, SERVE_FLAGS, serveUntilSignal } from "../serve.ts";
import { tell } from "../terminal.ts";

const FLAGS = {
  ...SERVE_FLAGS,
  ...KEY_FLAG,
  master: { type: "boolean" },
  callers: { type: "string" },
  redis: { type: "string" },
  "public-prefix": { type: "string" },
} as const;

export const proxy: Command = {
  help: `Usage: toolkit-zero proxy --to URL --listen [HOST:]PORT

Puts the sealed channel in front of a service. The header Veil-Caller tells it who called.

Options:
  --to URL              The service
${LISTEN_HELP}
  --key-file FILE       A shared key or a key pair, in place of TOOLKIT_ZERO_KEY. It may be repeated
  --master              Derive each caller's key from the shared key
  --callers FILE        Lines of "NAME KEY": shared keys or, with a key pair, public keys
  --redis URL           Share replay protection and sessions among several processes
  --public-prefix PATH  The prefix that a proxy before this one strips

Examples:
  toolkit-zero proxy --to http://127.0.0.1:3000 --listen 8443 --key-file master.key --master
  toolkit-zero proxy --to http://127.0.0.1:3000 --listen 8443 --key-file server.key --callers callers.txt`,

  async run(args): Promise<void> {
    const { flags } = parse(args, FLAGS, 0);
    const address = parseAddress(flags.listen);
    const service = checking(() => forward(flags.to ?? ""));
    if (flags.master && flags.callers) throw new Misuse("Give --master or --callers, not both");
    const redis = flags.redis === undefined ? undefined : await connect(flags.redis);
    try {
      const replay = redis && { store: new RedisReplayStore(redis) };
      await serveUntilSignal(
        address,
        { replay, publicPrefix: flags["public-prefix"] },
        [await channelFor(flags, redis), service] as Middleware<never>[],
      );
    } finally {
      redis?.destroy();
    }
  },
};

async function channelFor(
  { master, callers: path, "key-file": files }: {
    master?: boolean;
    callers?: string;
    "key-file"?: string[];
  },
  redis: RedisClient | undefined,
): Promise<unknown> {
  const sources = path && !files ? [] : await readKeySources(files);
  if (sources.some(holdsIdentity)) {
    if (master) throw new Misuse("--master needs a shared key, not a key pair");
    const names = path &&
      watchCallers(path, () => new Map<string, string>(), (names, name, key) => {
        names.set(/^[\da-f]{40}$/.test(key) ? key : fingerprint(key), name);
      });
    const options = {
      store: redis && new RedisSessionStore(redis),
      ...names && { callers: (print: string) => names().get(print) },
    };
    const keys = sources.flatMap((source) => ageKeysIn(source, "secret"));
    return checking(() => sealedChannel(publicKeyServer(keys, options)));
  }
  if (path) {
    if (files) {
      throw new Misuse(
        "With --callers, --key-file must be a key pair; shared keys stand in that file",
      );
    }
    const keys = watchCallers(path, () => new Map<string, string[]>(), (keys, name, key) => {
      toKeyring(key);
      keys.set(name, [...keys.get(name) ?? [], key]);
    });
    return sealedChannel((name) => keys().get(name));
  }
  const keys = sources.map(sharedKeyIn);
  checking(() => toKeyring(keys));
  return master ? sealedChannel((name) => callerKey(keys, name)) : sealedChannel(keys);
}

/** No error shows the URL, which may hold a password. */
async function connect(url: string): Promise<RedisClient & { destroy(): void }> {
  if (!/^rediss?:$/.test(URL.parse(url)?.protocol ?? "")) {
    throw new Misuse("--redis takes a URL such as redis://127.0.0.1:6379");
  }
  const { createClient } = await import("redis");
  let hasConnected = false;
  const client = createClient({ url, socket: { reconnectStrategy: () => hasConnected && 500 } })
    .on("error", (error) => hasConnected && tell(`toolkit-zero: Redis: ${error.message}`));
  await client.connect().catch((error) => {
    throw new Failure(`Cannot reach Redis: ${error.message}`);
  });
  hasConnected = true;
  return client;
}
