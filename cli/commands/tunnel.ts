import { ClientError, sealedFetch } from "../../client/mod.ts";
import { sealedDialer } from "../../client/sockets/sealed_web_socket.ts";
import { forwarding } from "../../server/forward/forward.ts";
import type { Dial } from "../../server/forward/socket.ts";
import { HttpError, type Middleware } from "../../server/mod.ts";
import { CLIENT_KEY_FLAGS, CLIENT_KEY_HELP, readClientKey } from "../channel_key.ts";
import { checking, type Command, parse, parseDuration } from "../command.ts";
import { KEY_HELP } from "../key.ts";
import { LISTEN_HELP, parseAddress, SERVE_FLAGS, serveUntilSignal } from "../serve.ts";

export const tunnel: Command = {
  help: `Usage: toolkit-zero tunnel --to URL --listen [HOST:]PORT

Lets curl or any plain client call a sealed server. Whoever can reach the port calls as you.

Options:
  --to URL              The sealed server
${LISTEN_HELP}
  --compress            Compress each request's body. Replies are inflated in any case
${CLIENT_KEY_HELP}
${KEY_HELP}

Examples:
  toolkit-zero tunnel --to https://api.example --listen 9000 --caller pump-7
  curl http://127.0.0.1:9000/readings`,

  async run(args): Promise<void> {
    const { flags } = parse(args, {
      ...SERVE_FLAGS,
      ...CLIENT_KEY_FLAGS,
      compress: { type: "boolean" },
    }, 0);
    const address = parseAddress(flags.listen);
    const key = await readClientKey(flags);
    const timeout = parseDuration(flags.timeout, "timeout");
    const server = checking(() => {
      const options = { caller: flags.caller, compress: flags.compress };
      const fetch = fetching(sealedFetch(key, options));
      return forwarding(flags.to ?? "", { fetch, timeout }, dialing(sealedDialer(key, options)));
    });
    await serveUntilSignal(
      address,
      {},
      [refusingPages(address.hostname), server] as Middleware<never>[],
    );
  },
};

function fetching(send: typeof fetch): (url: string, init: RequestInit) => Promise<Response> {
  return (url, init) => send(url, { ...init, headers: asCalled(init.headers) }).catch(explain);
}

function dialing(dial: ReturnType<typeof sealedDialer>): Dial {
  return ({ url, protocols, signal, headers, messageLimit }) =>
    dial(new URL(url), protocols, signal, {
      headers: Object.fromEntries(asCalled(headers)),
      replyLimit: messageLimit,
      timeout: Infinity,
    }).catch((error) => {
      const isRefusal = error instanceof ClientError && error.authentic && error.status! >= 400;
      if (!isRefusal) explain(error);
      throw new HttpError(error.status!, "The server refused the socket");
    });
}

/** The server is to see the host and the scheme by which it is called, and not the tunnel's. */
function asCalled(given: HeadersInit | undefined): Headers {
  const headers = new Headers(given);
  for (const name of ["x-forwarded-host", "x-forwarded-proto"]) headers.delete(name);
  return headers;
}

/** The tunnel's user is the caller, so they are told why a call failed. The messages hold no secret. */
function explain(error: unknown): never {
  let cause = error;
  while (cause instanceof Error && cause.cause instanceof Error) cause = cause.cause;
  if (cause instanceof HttpError || !(cause instanceof Error)) throw cause;
  const isExplained = error instanceof ClientError && error.kind !== "transport";
  const reason = (isExplained ? error : cause).message.replace(/\?[^\s)]+/g, "");
  throw new HttpError(502, isExplained ? reason : `The server cannot be reached: ${reason}`);
}

/** A page can send requests here, directly or through a name of its own that it points at this address. */
function refusingPages(hostname: string): Middleware {
  return ({ request: { headers } }, next) => {
    const host = headers.get("host")?.toLowerCase() ?? "";
    const name = host.replace(/:\d+$/, "");
    const isOwnHost = /^(?:localhost|[\d.]+|\[[\da-f:.]+\])$/.test(name) ||
      name === hostname.toLowerCase();
    const isOwnOrigin = (headers.get("origin") ?? `http://${host}`) === `http://${host}` &&
      /^(?:none|same-origin)$/.test(headers.get("sec-fetch-site") ?? "none");
    if (isOwnHost && isOwnOrigin) return next();
    throw new HttpError(
      403,
      `The tunnel refuses a request with a foreign ${isOwnHost ? "Origin" : "Host"}`,
    );
  };
}
