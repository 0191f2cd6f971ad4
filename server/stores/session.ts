import { assertOptions } from "../../internal/options.ts";
import {
  commandsOf,
  infoOf,
  type IoRedisClient,
  type RedisClient,
  type SendCommand,
  unlessForbidden,
} from "./redis.ts";

/**
 * Lets several processes take one another's tickets. It holds a few secrets for two hours, and must
 * not write them to disk: forward secrecy rests on their being gone after that.
 */
export interface SessionStore {
  /** Gives the secret of this id, if it has it. */
  get(id: string): string | undefined | Promise<string | undefined>;
  /** Keeps a secret for `ttl` ms, and then erases it. */
  set(id: string, secret: string, ttl: number): void | Promise<void>;
}

/** A store in a Redis that saves nothing. You create, connect and close the client. */
export class RedisSessionStore implements SessionStore {
  readonly #send: SendCommand;
  readonly #prefix: string;
  readonly #mayUseDisk: boolean;

  /** Creates a store whose keys start with `prefix`, `"veil:session:"` by default. */
  constructor(
    client: RedisClient | IoRedisClient,
    options: { prefix?: string; sessionsOnDisk?: boolean } = {},
  ) {
    assertOptions(options, "prefix");
    this.#send = commandsOf(client, "reach the secrets of sessions");
    this.#prefix = options.prefix ?? "veil:session:";
    this.#mayUseDisk = options.sessionsOnDisk === true;
  }

  /** See {@linkcode SessionStore.get}. */
  async get(id: string): Promise<string | undefined> {
    const secret = await this.#send("GET", this.#prefix + id);
    return secret ? String(secret) : undefined;
  }

  /** See {@linkcode SessionStore.set}. Unless `sessionsOnDisk` is set, it refuses a Redis that saves. */
  async set(id: string, secret: string, ttl: number): Promise<void> {
    // Each time, since the settings can change, and a failover brings another server.
    if (!this.#mayUseDisk && await this.#isSaving()) {
      throw new Error(
        'Cannot keep secrets in this Redis: it writes to disk (start it with --save "" --appendonly no)',
      );
    }
    await this.#send("SET", this.#prefix + id, secret, "PX", String(ttl));
  }

  async #isSaving(): Promise<boolean> {
    const [answer, field] = await Promise.all([
      this.#send("CONFIG", "GET", "save").catch(unlessForbidden) as Promise<
        string[] | { save?: string } | undefined
      >,
      infoOf(this.#send, "persistence"),
    ]);
    const schedule = Array.isArray(answer) ? answer[1] : answer?.save;
    // A hosted Redis may not answer CONFIG. A snapshot that it has taken then shows that it saves.
    const takesSnapshots = schedule === undefined
      ? Number(field("rdb_saves")) > 0
      : String(schedule) !== "";
    return takesSnapshots || field("aof_enabled") === "1";
  }
}
