import { RedisSessionStore } from "../../public_key.ts";
import { forward, type Middleware, type RedisClient, RedisReplayStore } from "../../server/mod.ts";
import { checking, type Command, Failure, Misuse, parse, parseDuration } from "../command.ts";
import { KEY_FLAG } from "../key.ts";
import { channelFor } from "../proxy_channel.ts";
import { LISTEN_HELP, parseAddress, SERVE_FLAGS, serveUntilSignal } from "../serve.ts";
import { tell } from "../terminal.ts";

const FLAGS = {
  ...SERVE_FLAGS,
  ...KEY_FLAG,
  master: { type: "boolean" },
  callers: { type: "string" },
  "shared-keys": { type: "boolean" },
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
  --shared-keys         Take 40 hexadecimal digits in that file for a shared key, not a fingerprint
  --redis URL           Share replay protection and sessions among several processes
  --public-prefix PATH  The prefix that a proxy before this one strips

Examples:
  toolkit-zero proxy --to http://127.0.0.1:3000 --listen 8443 --key-file master.key --master
  toolkit-zero proxy --to http://127.0.0.1:3000 --listen 8443 --key-file server.key --callers callers.txt`,

  async run(args): Promise<void> {
    const { flags } = parse(args, FLAGS, 0);
    const address = parseAddress(flags.listen);
    const timeout = parseDuration(flags.timeout, "timeout");
    const service = checking(() => forward(flags.to ?? "", { timeout }));
    if (flags.master && flags.callers) throw new Misuse("Give --master or --callers, not both");
    const redis = flags.redis === undefined ? undefined : await connect(flags.redis);
    try {
      const replay = redis && { store: new RedisReplayStore(redis) };
      await serveUntilSignal(
        address,
        { replay, publicPrefix: flags["public-prefix"] },
        [await channelFor(flags, redis && new RedisSessionStore(redis)), service] as Middleware<
          never
        >[],
      );
    } finally {
      redis?.destroy();
    }
  },
};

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
