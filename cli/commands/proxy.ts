import { idempotent } from "../../server/idempotency/idempotent.ts";
import { hasKey } from "../../server/idempotency/identity.ts";
import { compress, forward, type Middleware } from "../../server/mod.ts";
import { ownContext } from "../../server/request/request_context.ts";
import { checking, type Command, Misuse, parse, parseDuration } from "../command.ts";
import { KEY_FLAG } from "../key.ts";
import { sealingFor } from "../proxy_channel.ts";
import { LISTEN_HELP, parseAddress, SERVE_FLAGS, serveUntilSignal } from "../serve.ts";
import { openDatabase } from "../store.ts";

const FLAGS = {
  ...SERVE_FLAGS,
  ...KEY_FLAG,
  master: { type: "boolean" },
  callers: { type: "string" },
  "shared-keys": { type: "boolean" },
  store: { type: "string" },
  "sessions-on-disk": { type: "boolean" },
  idempotent: { type: "boolean" },
  "bind-cookie": { type: "string", multiple: true },
  compress: { type: "boolean" },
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
  --idempotent          Let a request with an Idempotency-Key reach the service once
  --bind-cookie NAME    Make this cookie useless to any other caller. It may be repeated
  --compress            Take compressed bodies, and compress replies. Sizes can then betray secrets
  --store URL           Keep records in sqlite:FILE, postgres://… or redis://…, and not in memory
  --sessions-on-disk    Let that store hold the secrets of sessions, though it writes to disk
  --redis URL           Like --store, but only warns of a Redis that may evict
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
    if (flags.store && flags.redis) throw new Misuse("Give --store or --redis, not both");
    await using closing = new AsyncDisposableStack();
    const url = flags.store ?? flags.redis;
    const settings = {
      sessionsOnDisk: flags["sessions-on-disk"],
      isLenient: flags.redis !== undefined,
    };
    const database = url === undefined ? undefined : await openDatabase(url, settings, closing);
    const sealing = await sealingFor(
      flags,
      database?.hasSessions ? database.stores.sessions : undefined,
    );
    await serveUntilSignal(
      address,
      { stores: database?.stores, publicPrefix: flags["public-prefix"] },
      [
        ...sealing,
        ...flags.compress ? [compress()] : [],
        ...flags.idempotent ? [limitingKeyed, idempotent()] : [],
        service,
      ] as Middleware<
        never
      >[],
    );
  },
};

/** Other bodies are streamed, but one with an idempotency key is held in memory. */
const limitingKeyed: Middleware = (given, next) => {
  const context = ownContext(given, "proxy");
  if (hasKey(context)) context.limited.lowerBodyLimit(16 * 1024 * 1024);
  return next();
};
