// What `proxy` and `tunnel` share: an address, one line for each request, and a stop at a signal.

import { setImmediate } from "node:timers";
import {
  type Address,
  type Context,
  type Middleware,
  Server,
  type ServerOptions,
} from "../server/mod.ts";
import { ownContext } from "../server/request/request_context.ts";
import { checking, failedOn, Misuse } from "./command.ts";
import { tell } from "./terminal.ts";

export const SERVE_FLAGS = {
  to: { type: "string" },
  listen: { type: "string" },
  timeout: { type: "string" },
} as const;

export const LISTEN_HELP =
  `  --listen [HOST:]PORT  Where to listen. The host is 127.0.0.1 by default
  --timeout TIME        How long the other side may keep a request waiting. By default there is no limit`;

export function parseAddress(text = ""): Required<Pick<Address, "hostname" | "port">> {
  const [, bracketed, host, port] = /^(?:\[(.+)\]:|([^:]+):)?(\d{1,5})$/.exec(text) ?? [];
  if (!(Number(port) <= 65535)) {
    throw new Misuse("--listen takes a port, such as 8443 or 0.0.0.0:8443");
  }
  return { hostname: bracketed ?? host ?? "127.0.0.1", port: Number(port) };
}

export async function serveUntilSignal(
  address: Address,
  options: ServerOptions,
  chain: Middleware<never>[],
): Promise<void> {
  const notes = new WeakMap<Context, string>();
  const server = checking(() =>
    new Server({
      ...options,
      // The service has limits of its own, and no body is held here.
      bodyLimit: Number.MAX_SAFE_INTEGER,
      onError: (error, context) =>
        notes.set(context, error instanceof Error ? error.message : String(error)),
      onRefused: (_reason, context, detail) => notes.set(context, detail),
    })
  ).use(logging(notes));
  for (const middleware of chain) server.use(middleware);

  let running;
  try {
    running = server.serveManaged(address);
  } catch (error) {
    throw failedOn(`listen on port ${address.port}`, error);
  }
  const { promise, resolve } = Promise.withResolvers<void>();
  const signals = Deno.build.os === "windows"
    ? ["SIGINT"] as const
    : ["SIGINT", "SIGTERM"] as const;
  for (const signal of signals) Deno.addSignalListener(signal, resolve);
  tell(`Listening on ${running.addr.hostname}:${running.addr.port}`);
  await promise;
  // A second signal ends the process at once.
  for (const signal of signals) Deno.removeSignalListener(signal, resolve);
  await running.stop({ timeout: 5000 });
}

/** Prints a line for each request, with any note on its failure. It shows no query, header or body. */
function logging(notes: WeakMap<Context, string>): Middleware {
  // The lines of requests that end together are written together.
  const lines: string[] = [];
  const flush = (): void => tell(lines.splice(0).join("\n"));
  return async (given, next) => {
    const context = ownContext(given, "logging");
    const [{ method }, start] = [context.limited.source, performance.now()];
    const response = await next();
    const { caller } = context.provided;
    const time = `${Math.round(performance.now() - start)} ms`;
    const words = [
      method,
      context.path,
      response.status,
      caller && JSON.stringify(caller),
      time,
      notes.get(context),
    ];
    if (lines.push(words.filter(Boolean).join(" ").replaceAll("\n", " ")) === 1) {
      setImmediate(flush);
    }
    return response;
  };
}
