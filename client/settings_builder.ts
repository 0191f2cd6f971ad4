import { checkCount, checkDuration } from "../internal/limits.ts";
import { typeName } from "../internal/type_name.ts";
import type { SerializationKey } from "../veil/key.ts";
import { channel, type ChannelOptions, type PublicKeyClient } from "./layers/channel.ts";
import {
  type ClientSettings,
  defaultSettings,
  SETTINGS,
  type WebSocketClass,
  withHeaders,
} from "./call/call.ts";
import type { Target } from "./target.ts";

/** The settings that both kinds of `ClientBuilder` have. It is immutable. */
export abstract class SettingsBuilder {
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
  ): this {
    return this.changed({ channel: channel(key, options) });
  }

  /** Limits each call, with its body and retries, in ms: 30,000 by default, `Infinity` for none. */
  timeout(duration: number): this {
    return this.changed({ timeout: checkDuration(duration, "timeout") });
  }

  /** Adds headers to every request. */
  headers(headers: HeadersInit): this {
    return this.changed(withHeaders(this.#settings, headers));
  }

  /**
   * Allows this many more attempts, none by default. They are made for GET, HEAD, PUT, DELETE and
   * OPTIONS, after a broken connection or a 408, 429, 500, 502, 503 or 504.
   */
  retry(retries: number): this {
    return this.changed({ retries: checkCount(retries, "retry") });
  }

  /** Sets the largest reply, in bytes after decompression: 64 MiB by default. */
  replyLimit(bytes: number): this {
    return this.changed({ replyLimit: checkCount(bytes, "replyLimit") });
  }

  /** Sends through another `fetch`, such as a server's own, which needs no socket. */
  fetch(fetch: (request: Request) => Response | Promise<Response>): this {
    if (typeof fetch !== "function") {
      throw new TypeError(`Cannot use fetch: expected a function, got ${typeName(fetch)}`);
    }
    return this.changed({
      fetch: (url: string, init: RequestInit) => fetch(new Request(url, init)),
    });
  }

  /** Opens sockets with this class in place of the global `WebSocket`, which Node 20 lacks. */
  webSocket(webSocket: WebSocketClass): this {
    if (typeof webSocket === "function") return this.changed({ webSocket });
    throw new TypeError(`Cannot use webSocket: expected a class, got ${typeName(webSocket)}`);
  }

  /** @internal */
  protected builtTarget(): Target {
    return { url: this.#settings.base, [SETTINGS]: this.#settings } as Target;
  }

  /** @internal */
  protected changed(change: object): this {
    // Not a subclass's own constructor, which may take other arguments.
    const next = Reflect.construct(
      SettingsBuilder,
      [{ url: this.#settings.base }],
      this.constructor,
    ) as this;
    next.#settings = { ...this.#settings, ...change };
    return next;
  }
}
