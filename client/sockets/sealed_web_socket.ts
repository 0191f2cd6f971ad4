// `sealedWebSocket`: the standard `WebSocket` interface, over a sealed socket.

import type { Bytes } from "../../internal/bytes.ts";
import { PROTOCOL_HEADER } from "../../internal/http/socket.ts";
import { assertType } from "../../internal/options.ts";
import { CloseCode, type Link, MAX_REASON, type Message } from "../../internal/sockets/link.ts";
import { toUtf8 } from "../../internal/text.ts";
import type { SerializationKey } from "../../veil/key.ts";
import {
  type ClientSettings,
  defaultSettings,
  type WebSocketClass,
  withHeaders,
} from "../call/call.ts";
import { channel, type ChannelOptions, type PublicKeyClient } from "../layers/channel.ts";
import { connect, type Opened, socketClass } from "./connect.ts";
import { socketError } from "./socket.ts";

/** Options of {@linkcode sealedWebSocket}. */
export interface SealedWebSocketOptions extends ChannelOptions {
  /** Headers to seal into each opening, such as `Authorization`. */
  headers?: HeadersInit;
  /** The class that carries the sealed socket. By default the global one, which Node 20 lacks. */
  WebSocket?: WebSocketClass;
}

export type DialSealed = (
  url: URL,
  protocols: string[],
  signal: AbortSignal,
  changes?: Partial<Pick<ClientSettings, "headers" | "replyLimit" | "timeout">>,
) => Promise<Opened>;

/**
 * Makes a `WebSocket` class whose sockets go through the sealed channel. Give it to a library that
 * takes one, such as partysocket or tRPC. An `error` event has the cause, a `ClientError`, in `error`.
 *
 * @example
 * ```ts
 * import { generateKey, reply, sealedChannel, sealedWebSocket, Server, ServerMechanism } from "@toolkit-zero/core";
 *
 * const key = generateKey();
 * await using running = new Server().use(sealedChannel(key))
 *   .mechanism(ServerMechanism.get("/").onconnect(() => reply.socket((socket) => socket.send(1))))
 *   .serveManaged({ port: 0 });
 *
 * const WebSocket = sealedWebSocket(key);
 * const socket = new WebSocket(`ws://127.0.0.1:${running.addr.port}/`);
 * socket.onmessage = ({ data }) => console.log(data);
 * await new Promise((resolve) => socket.onclose = resolve);
 * ```
 *
 * @throws {TypeError} If the key or an option cannot be used, or the runtime has no `WebSocket`.
 */
export function sealedWebSocket(
  key: SerializationKey | PublicKeyClient,
  options?: SealedWebSocketOptions,
): typeof WebSocket {
  const [dial, Base] = [sealedDialer(key, options), defineBase()];
  return class SealedWebSocket extends Base {
    constructor(url: string | URL, protocols: string | string[] = []) {
      super(dial, url, protocols);
    }
  } as unknown as typeof WebSocket;
}

export function sealedDialer(
  key: SerializationKey | PublicKeyClient,
  options: SealedWebSocketOptions | undefined,
): DialSealed {
  const layer = channel(key, options);
  assertType(options?.WebSocket, "function", "WebSocket");
  // Taken now, so that the result can itself be made the global `WebSocket`.
  const webSocket = socketClass(options?.WebSocket);
  const usual = withHeaders(defaultSettings({ url: "http://localhost" }), options?.headers ?? {});
  const byOrigin = new Map<string, ClientSettings["serverTime"]>();
  return (given, protocols, signal, changes) => {
    const url = new URL(given.href.replace(/^ws/, "http"));
    const serverTime = byOrigin.get(url.origin) ?? defaultSettings({ url: url.origin }).serverTime;
    byOrigin.set(url.origin, serverTime);
    const settings = { ...usual, ...changes, channel: layer, webSocket };
    const headers = { ...settings.headers };
    if (protocols.length > 0) headers[PROTOCOL_HEADER] = protocols.join(", ");
    return connect(
      {
        method: "GET",
        url: url.href,
        headers,
        body: undefined,
        redirect: "manual",
        wants: "bytes",
        replyLimit: settings.replyLimit,
        isIdempotent: true,
        serverTime,
        failedTo: `Cannot open ${given.origin}${given.pathname}`,
      },
      settings,
      signal,
    );
  };
}

/** The class is made on demand, so that a bundler can leave it out. */
function defineBase(): new (
  dial: DialSealed,
  url: string | URL,
  protocols: string | string[],
) => EventTarget {
  const states = { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 };

  class Base extends EventTarget {
    readonly url: string;
    readonly extensions = "";
    protocol = "";
    readyState = states.CONNECTING;
    binaryType = "blob";
    bufferedAmount = 0;
    readonly #giveUp = new AbortController();
    #link: Link | undefined;
    /** Settles when all that was given to `send` has been sent. A Blob must be read first. */
    #sending: Promise<unknown> = Promise.resolve();

    constructor(dial: DialSealed, given: string | URL, protocols: string | string[]) {
      super();
      const url = URL.parse(given, globalThis.location?.href);
      const offered = [protocols ?? []].flat();
      if (!url || !/^(?:http|ws)s?:$/.test(url.protocol) || url.hash) {
        throw new DOMException("Cannot open the socket: its URL is not valid", "SyntaxError");
      }
      const isToken = (name: unknown): boolean =>
        typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name);
      if (!offered.every(isToken) || new Set(offered).size < offered.length) {
        throw new DOMException("Cannot open the socket: a subprotocol is not valid", "SyntaxError");
      }
      this.url = url.href.replace(/^http/, "ws");
      for (const type of ["open", "message", "error", "close"]) {
        const handlers = this as unknown as Record<string, EventListener | null>;
        handlers[`on${type}`] = null;
        this.addEventListener(type, (event) => handlers[`on${type}`]?.(event));
      }
      dial(url, offered, this.#giveUp.signal).then(
        (opened) => this.#run(opened, `Cannot go on with ${url.origin}${url.pathname}`),
        (error) => this.#finish(CloseCode.Cut, "", error),
      );
    }

    send(data: unknown): void {
      if (this.readyState === states.CONNECTING) {
        throw new DOMException("Cannot send: the socket is not open yet", "InvalidStateError");
      }
      const message = data instanceof Blob ? data : messageOf(data);
      const size = message instanceof Blob ? message.size : sizeOf(message);
      this.bufferedAmount += size;
      if (this.readyState !== states.OPEN) return;
      this.#sending = this.#sending.then(async () => {
        const ready = message instanceof Blob
          ? new Uint8Array(await message.arrayBuffer())
          : message;
        if (await this.#link!.send(ready)) this.bufferedAmount -= size;
      }).catch(() => this.#link!.cut("a Blob could not be read"));
    }

    close(code?: number, reason = ""): void {
      if (code !== undefined && code !== CloseCode.Normal && !(code >= 3000 && code <= 4999)) {
        throw new DOMException(
          "Cannot close: the code must be 1000, or 3000 to 4999",
          "InvalidAccessError",
        );
      }
      if (sizeOf(reason) > MAX_REASON) {
        throw new DOMException(
          `Cannot close: the reason is over ${MAX_REASON} bytes`,
          "SyntaxError",
        );
      }
      if (this.readyState > states.OPEN) return;
      this.readyState = states.CLOSING;
      this.#giveUp.abort();
      const sent = code ?? (reason ? CloseCode.Normal : CloseCode.None);
      this.#sending.then(() => this.#link?.close(sent, reason));
    }

    async #run({ link, protocol }: Opened, failedTo: string): Promise<void> {
      this.#link = link;
      if (this.readyState !== states.CONNECTING) link.cut("it was closed before it opened");
      else {
        [this.readyState, this.protocol] = [states.OPEN, protocol];
        this.dispatchEvent(new Event("open"));
      }
      const { origin } = new URL(this.url);
      for (let message; (message = await link.next()) !== undefined;) {
        // A WebSocket gives each message in a task of its own. Code that awaits one relies on that.
        await nextTask();
        if (this.readyState !== states.OPEN) continue;
        const data = typeof message === "string"
          ? message
          : this.binaryType === "blob"
          ? new Blob([message])
          : message.buffer;
        this.dispatchEvent(new MessageEvent("message", { data, origin }));
      }
      await nextTask();
      const ending = link.ending!;
      if (ending.cause === "closed") this.#finish(ending.code, ending.reason);
      else this.#finish(CloseCode.Cut, "", socketError({ failedTo }, ending, true));
    }

    #finish(code: number, reason: string, error?: Error): void {
      this.readyState = states.CLOSED;
      if (error) {
        this.dispatchEvent(eventOf("ErrorEvent", "error", { error, message: error.message }));
      }
      this.dispatchEvent(eventOf("CloseEvent", "close", { code, reason, wasClean: !error }));
    }
  }
  Object.assign(Base.prototype, states);
  return Object.assign(Base, states);
}

/** Bytes are copied, since the caller may write to them as soon as `send` has returned. */
function messageOf(data: unknown): Message {
  if (data instanceof ArrayBuffer) return new Uint8Array(data.slice(0));
  if (!ArrayBuffer.isView(data)) return String(data);
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength).slice() as Bytes;
}

function sizeOf(message: Message): number {
  return (typeof message === "string" ? toUtf8(message) : message).length;
}

/** Node 20 has neither class. */
function eventOf(name: "ErrorEvent" | "CloseEvent", type: string, init: object): Event {
  const Class = globalThis[name];
  return Class ? new Class(type, init) : Object.assign(new Event(type), init);
}

/** Not a timer, which a browser delays by up to a minute in a hidden page. */
function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { setImmediate } = globalThis as { setImmediate?(callback: () => void): void };
    if (setImmediate) return setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });
}
