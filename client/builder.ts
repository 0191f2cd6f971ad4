import { checkCount, checkDuration } from "../internal/limits.ts";
import { typeName } from "../schema/type_name.ts";
import type { SerializationKey } from "../veil/key.ts";
import { channel, type ChannelOptions, type PublicKeyClient } from "./layers/channel.ts";
import { type ClientSettings, defaultSettings, withHeaders } from "./call/call.ts";
import { Client, SETTINGS } from "./client.ts";
import type { Target } from "./target.ts";

/** Makes a {@linkcode Client} with other settings. It is immutable. */
export class ClientBuilder<Server = unknown> {
  #settings: ClientSettings;

  /** Starts from the default settings. */
  constructor(target: Target) {
    this.#settings = defaultSettings(target);
  }

  /**
   * Seals every call whole: its query, headers and body, and those of its reply. The server needs
   * the middleware `sealedChannel`. Of an array of keys, the first is used.
   */
  sealedChannel(
    key: SerializationKey | PublicKeyClient,
    options?: ChannelOptions,
  ): ClientBuilder<Server> {
    return this.#with({ channel: channel(key, options) });
  }

  /** Limits each call, with its body and retries, in ms: 30,000 by default, `Infinity` for none. */
  timeout(duration: number): ClientBuilder<Server> {
    return this.#with({ timeout: checkDuration(duration, "timeout") });
  }

  /** Adds headers to every request. */
  headers(headers: HeadersInit): ClientBuilder<Server> {
    return this.#with(withHeaders(this.#settings, headers));
  }

  /**
   * Allows this many more attempts, none by default. They are made for GET, HEAD, PUT, DELETE and
   * OPTIONS, after a broken connection or a 408, 429, 500, 502, 503 or 504.
   */
  retry(retries: number): ClientBuilder<Server> {
    return this.#with({ retries: checkCount(retries, "retry") });
  }

  /** Sets the largest reply, in bytes after decompression: 64 MiB by default. */
  replyLimit(bytes: number): ClientBuilder<Server> {
    return this.#with({ replyLimit: checkCount(bytes, "replyLimit") });
  }

  /** With `false`, sealed requests are bare `seal` blobs, for a server that knows no binding. */
  binding(isOn: boolean): ClientBuilder<Server> {
    if (typeof isOn === "boolean") return this.#with({ binding: isOn });
    throw new TypeError(`Cannot use binding: expected a boolean, got ${typeName(isOn)}`);
  }

  /** Sends through another `fetch`, such as a server's own, which needs no socket. */
  fetch(fetch: (request: Request) => Response | Promise<Response>): ClientBuilder<Server> {
    if (typeof fetch !== "function") {
      throw new TypeError(`Cannot use fetch: expected a function, got ${typeName(fetch)}`);
    }
    return this.#with({ fetch: (url, init) => fetch(new Request(url, init)) });
  }

  /** Gives the client. */
  build(): Client<Server> {
    const target = { url: this.#settings.base, [SETTINGS]: this.#settings };
    return new Client<Server>(target);
  }

  #with(change: Partial<ClientSettings>): ClientBuilder<Server> {
    const next = new ClientBuilder<Server>({ url: this.#settings.base });
    next.#settings = { ...this.#settings, ...change };
    return next;
  }
}
