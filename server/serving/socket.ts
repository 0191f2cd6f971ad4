// One listening socket, and how it stops. Three things about `Deno.serve` shape this:
// `shutdown()` breaks uploads in flight, it never ends while a response streams, and aborting
// after it throws where nobody can catch. So requests are counted here, and a stop calls either
// `shutdown()`, when none is left, or abort, when time is up; never both.

import { after } from "../../internal/limits.ts";
import { wasUpgraded } from "../../internal/runtime/upgraded.ts";
import { needDeno } from "../../internal/runtime/detect.ts";
import { servedHere } from "../../internal/runtime/threads/listeners.ts";
import { discardBody } from "../request/body.ts";
import { problem, RETRY_SOON } from "../http_error.ts";
import type { MaybePromise } from "../../internal/maybe_async.ts";
import { goesToSocket } from "../../internal/runtime/spent_chunks.ts";
import { isWhole } from "../replies/whole.ts";
import { type Connection, TURNED_AWAY } from "../request/request_context.ts";
import { CLOSED, FEEDS, OpenFeeds } from "./feeds.ts";

/** Where to listen. */
export interface Address {
  /** The port, or 0 for any free one. */
  port: number;
  /**
   * Use `"0.0.0.0"` to be reachable from other machines.
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /** The certificate chain, as PEM text. With `key`, it turns on TLS. */
  cert?: string;
  /** The certificate's private key, as PEM text. */
  key?: string;
}

type Info = Deno.ServeHandlerInfo<Deno.NetAddr>;
type Handle = (request: Request, info: Info & Connection) => MaybePromise<Response>;

/** How long, in ms, the readers of stopped feeds get to take the last event. */
const FEED_GRACE = 250;

export const DEFAULT_HOSTNAME = "127.0.0.1";

export class Socket {
  readonly addr: Deno.NetAddr;
  readonly #server: Deno.HttpServer<Deno.NetAddr>;
  readonly #cutter = new AbortController();
  readonly #attached: PromiseWithResolvers<void>;
  readonly #closed: PromiseWithResolvers<void>;
  readonly #feeds = new OpenFeeds();
  #handle: Handle | undefined;
  #inFlight = 0;
  #phase: "open" | "draining" | "shut down" | "cut" = "open";

  constructor(address: Address) {
    needDeno("listen", "; elsewhere, give server.fetch to the runtime's own server");
    this.#attached = Promise.withResolvers();
    this.#closed = Promise.withResolvers();
    const { port, hostname = DEFAULT_HOSTNAME, cert, key } = address;
    if (!Number.isInteger(port) || port < 0 || port > 65535) {
      throw new RangeError("Cannot listen: the port must be a whole number from 0 to 65535");
    }
    // Unset variables must not turn TLS off, or open every interface, without a word.
    if (("cert" in address || "key" in address) && !(cert && key)) {
      throw new TypeError("Cannot listen: TLS needs both cert and key, as PEM text");
    }
    if (hostname === "") throw new TypeError("Cannot listen: the hostname is empty");
    this.#server = Deno.serve(
      { port, hostname, ...cert && { cert, key }, signal: this.#cutter.signal, onListen() {} },
      (request, info) => this.#receive(request, info),
    );
    this.addr = this.#server.addr;
    servedHere().add(this.addr);
    this.#server.finished.then(this.#closed.resolve, this.#closed.reject);
    this.closed.catch(() => {}).then(() => servedHere().delete(this.addr));
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  /** Starts to answer. Requests that came earlier have been waiting. */
  attach(handle: Handle): void {
    if (this.#handle !== undefined || this.#phase !== "open") {
      throw new TypeError("Cannot serve from the listener: it is in use or closed");
    }
    this.#handle = handle;
    this.#attached.resolve();
  }

  /** Lets requests in flight finish for `timeout` ms, then cuts them. The earliest call wins. */
  close(timeout: number): Promise<void> {
    if (this.#phase === "open") this.#phase = "draining";
    this.#attached.resolve();
    this.#feeds.stop();
    this.#shutDownIfIdle();
    return this.closed.finally(after(timeout, () => this.#cut()));
  }

  #receive(request: Request, info: Info): MaybePromise<Response> {
    this.#inFlight++;
    if (this.#phase !== "open") (info as Connection)[TURNED_AWAY] = stopping();
    (info as Connection)[FEEDS] = this.#feeds;
    const response = this.#handle
      ? this.#handle(request, info)
      : this.#attached.promise.then(() => this.#handle?.(request, info) ?? stopping());
    if (response instanceof Promise) {
      return response.then((value) => this.#send(request, value, info));
    }
    return this.#send(request, response, info);
  }

  #send(request: Request, response: Response, info: Info): Response {
    // Deno closes the whole server if an upgraded request gets any other status, as it would when
    // a handler throws after upgrading. A bare 101 fails that one handshake instead.
    if (response.status > 299) {
      if (wasUpgraded(info)) response = new Response(null, { status: 101 });
      else if (isWhole(response)) this.#awaitRest(request);
    }
    const closed = (response as { [CLOSED]?: Promise<void> })[CLOSED];
    if (closed) closed.then(this.#leave);
    // A handler's own upgrade is not waited for; `shutdown()` closes it properly.
    else if (isWhole(response) || response.status === 101 || this.#phase === "cut") this.#leave();
    else {
      goesToSocket(response);
      info.completed.then(this.#leave, this.#leave);
    }
    return response;
  }

  /** `shutdown()` would wait for a refused upload too, with no way to cut it. So it is counted. */
  #awaitRest(request: Request): void {
    const rest = discardBody(request);
    if (rest === undefined) return;
    this.#inFlight++;
    rest.then(this.#leave, this.#leave);
  }

  readonly #leave = (): void => {
    this.#inFlight--;
    // A turn later, when Deno has taken the reply.
    if (this.#phase === "draining") setTimeout(() => this.#shutDownIfIdle());
  };

  #shutDownIfIdle(): void {
    if (this.#phase !== "draining" || this.#inFlight > this.#feeds.size) return;
    if (this.#inFlight > 0) {
      // Only feeds are left. One whose reader has stopped reading would hold the stop.
      const cancel = after(
        FEED_GRACE,
        () => this.#inFlight <= this.#feeds.size && this.#phase === "draining" && this.#cut(),
      );
      return void this.closed.then(cancel, cancel);
    }
    this.#phase = "shut down";
    this.#server.shutdown().catch(this.#closed.reject);
  }

  #cut(): void {
    if (this.#phase === "draining") {
      this.#phase = "cut";
      this.#cutter.abort();
    }
    // What may be left is a handler that hangs, or a stalled peer that `shutdown()` still waits
    // for. Neither holds the stop or the port. Deno offers no way to cut that peer, so it alone
    // keeps the process alive until it goes on or leaves.
    this.#server.unref();
    setTimeout(this.#closed.resolve);
  }
}

function stopping(): Response {
  const headers = { ...RETRY_SOON, connection: "close" };
  return problem(503, "The server is stopping", { headers });
}
