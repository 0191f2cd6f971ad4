import { commandsOf, type IoRedisClient, type RedisClient, type SendCommand } from "./redis.ts";
import { assertOptions } from "../../internal/options.ts";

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
  #isChecked = false;

  /** Creates a store whose keys start with `prefix`, `"veil:session:"` by default. */
  constructor(client: RedisClient | IoRedisClient, options: { prefix?: string } = {}) {
    assertOptions(options, "prefix");
    this.#send = commandsOf(client, "reach the secrets of sessions");
    this.#prefix = options.prefix ?? "veil:session:";
  }

  /** See {@linkcode SessionStore.get}. */
  async get(id: string): Promise<string | undefined> {
    const secret = await this.#send("GET", this.#prefix + id);
    return secret ? String(secret) : undefined;
  }

  /** See {@linkcode SessionStore.set}. It refuses a Redis that says that it writes to disk. */
  async set(id: string, secret: string, ttl: number): Promise<void> {
    if (
      !this.#isChecked &&
      (await this.#setting("save") || await this.#setting("appendonly") === "yes")
    ) {
      throw new Error(
        'Cannot keep secrets in this Redis: it writes to disk (start it with --save "" --appendonly no)',
      );
    }
    this.#isChecked = true;
    await this.#send("SET", this.#prefix + id, secret, "PX", String(ttl));
  }

  async #setting(name: string): Promise<string> {
    // A hosted Redis may not answer this command.
    const answer = await this.#send("CONFIG", "GET", name).catch((error) => {
      if (!/unknown|NOPERM|not allowed|disabled/i.test(String(error))) throw error;
    });
    return String((Array.isArray(answer) ? answer[1] : Object(answer)[name]) ?? "");
  }
}
