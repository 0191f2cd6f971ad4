// One way to send a command, through either of the two Redis clients.

import { inspections } from "./warnings.ts";

/** The part of a client from `npm:redis` that the Redis stores use. */
export interface RedisClient {
  /** Whether the client is connected. */
  readonly isReady: boolean;
  /** Sends one command. */
  sendCommand(command: string[]): Promise<unknown>;
}

/**
 * The same for `npm:ioredis`.
 * @internal
 */
export interface IoRedisClient {
  readonly status: string;
  call(command: string, args: string[]): Promise<unknown>;
}

/** Sends one command. */
export type SendCommand = (...command: string[]) => Promise<unknown>;

/** `action` says, for an error, what cannot be done without Redis. */
export function commandsOf(given: RedisClient | IoRedisClient, action: string): SendCommand {
  const client = adapt(given);
  return async (...command) => {
    // A disconnected client would queue the command, and the request would hang.
    if (!client.isReady) throw new Error(`Cannot ${action}: Redis is not connected`);
    return await client.sendCommand(command);
  };
}

function adapt(client: RedisClient | IoRedisClient): RedisClient {
  const parts: Record<string, unknown> = Object(client);
  if (typeof parts.status === "string" && typeof parts.call === "function") {
    const ioredis = client as IoRedisClient;
    return {
      // With `lazyConnect` it connects at a first command, and queues those that follow.
      get isReady(): boolean {
        return /^(?:ready|wait|connect|connecting)$/.test(ioredis.status);
      },
      sendCommand: ([name = "", ...args]) => ioredis.call(name, args),
    };
  }
  // The `sendCommand` of a cluster or a sentinel takes other arguments.
  const isOneNode = !("masters" in parts) && !("getMasterNode" in parts);
  if ("isReady" in parts && typeof parts.sendCommand === "function" && isOneNode) {
    return client as RedisClient;
  }
  throw new TypeError(
    "Cannot create the store: expected a client from createClient of npm:redis, or from npm:ioredis",
  );
}

/** Gives the fields of Redis's INFO. There are none if a hosted Redis does not answer that command. */
export async function infoOf(
  send: SendCommand,
  section: string,
): Promise<(name: string) => string | undefined> {
  const text = String(await send("INFO", section).catch(unlessForbidden));
  return (name) => new RegExp(`^${name}:(\\S*)`, "m").exec(text)?.[1];
}

export function unlessForbidden(error: unknown): undefined {
  if (!/unknown|NOPERM|not allowed|disabled/i.test(String(error))) throw error;
}

/** A Redis that evicts forgets claims, and then lets a request run again. */
export async function evictionFault(send: SendCommand): Promise<Error | undefined> {
  const field = await infoOf(send, "memory");
  const policy = field("maxmemory_policy") ?? "noeviction";
  if (policy === "noeviction" || field("maxmemory") === "0") return undefined;
  return new Error(
    `Cannot rely on this Redis: its maxmemory-policy is ${policy}, so it may forget that a request has run (set noeviction)`,
  );
}

/** Looks at Redis's policy once a second at most, and reports each time that it has turned bad. */
export function watchEviction(store: object, send: SendCommand): void {
  let [dueAt, wasBad] = [0, false];
  inspections.set(store, (report) => {
    if (performance.now() < dueAt) return;
    dueAt = performance.now() + 1000;
    evictionFault(send).then((fault) => {
      if (fault && !wasBad) report(fault);
      wasBad = fault !== undefined;
    }, () => {});
  });
}
