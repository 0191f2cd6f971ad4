import { assertOptions } from "../../veil/options.ts";
import type { ReplayStore } from "./replay.ts";

/** The part of a client from `npm:redis` that {@linkcode RedisReplayStore} uses. */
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

/** A store for several processes or machines. You create, connect and close the client. */
export class RedisReplayStore implements ReplayStore {
  readonly #client: RedisClient;
  readonly #prefix: string;

  /** Creates a store whose keys start with `prefix`, `"veil:replay:"` by default. */
  constructor(client: RedisClient | IoRedisClient, options: { prefix?: string } = {}) {
    assertOptions(options, "prefix");
    this.#client = adapt(client);
    this.#prefix = options.prefix ?? "veil:replay:";
  }

  /** See {@linkcode ReplayStore.claim}. */
  async claim(id: string, ttl: number): Promise<boolean> {
    // A disconnected client would queue the command, and the request would hang.
    if (!this.#client.isReady) throw new Error("Cannot check for a replay: Redis is not connected");
    const command = ["SET", this.#prefix + id, "1", "NX", "PX", String(ttl)];
    return String(await this.#client.sendCommand(command)) === "OK";
  }
}

function adapt(client: RedisClient | IoRedisClient): RedisClient {
  const parts: Record<string, unknown> = Object(client);
  if (typeof parts.status === "string" && typeof parts.call === "function") {
    const ioredis = client as IoRedisClient;
    return {
      // With `lazyConnect` it waits for a first command before it connects.
      get isReady(): boolean {
        return ioredis.status === "ready" || ioredis.status === "wait";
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
