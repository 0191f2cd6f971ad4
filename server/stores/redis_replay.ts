import { assertOptions } from "../../internal/options.ts";
import {
  commandsOf,
  type IoRedisClient,
  type RedisClient,
  type SendCommand,
  watchEviction,
} from "./redis.ts";
import type { ReplayStore } from "./replay.ts";

/** A store for several processes or machines. You create, connect and close the client. */
export class RedisReplayStore implements ReplayStore {
  readonly #send: SendCommand;
  readonly #prefix: string;

  /** Creates a store whose keys start with `prefix`, `"veil:replay:"` by default. */
  constructor(client: RedisClient | IoRedisClient, options: { prefix?: string } = {}) {
    assertOptions(options, "prefix");
    this.#send = commandsOf(client, "check for a replay");
    this.#prefix = options.prefix ?? "veil:replay:";
    watchEviction(this, this.#send);
  }

  /** See {@linkcode ReplayStore.claim}. */
  async claim(id: string, ttl: number): Promise<boolean> {
    const [key, mine] = [this.#prefix + id, crypto.randomUUID()];
    if (String(await this.#send("SET", key, mine, "NX", "PX", String(ttl))) === "OK") return true;
    // ioredis sends a command again if its answer was lost, and that finds its own record.
    return String(await this.#send("GET", key)) === mine;
  }
}
