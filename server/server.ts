import { checkReplayStore } from "./channel/sealed_channel.ts";
import { Background, type BackgroundServer } from "./serving/background.ts";
import { Dispatcher } from "./routing/dispatcher.ts";
import { type Mountable, routesOf } from "./group.ts";
import {
  checkStop,
  createListener,
  type Listener,
  socketOf,
  type StopOptions,
  stopTimeout,
  whenStopped,
} from "./serving/listener.ts";
import {
  checkMiddleware,
  type Middleware,
  SERVER_MIDDLEWARE,
  type With,
} from "./middleware/middleware.ts";
import { definitionOf, type Route } from "./routing/route.ts";
import { type ServerOptions, type Settings, toSettings } from "./options.ts";
import { type Address, Socket } from "./serving/socket.ts";

/**
 * A table of routes, and the ways to serve it. Chain `mechanism` calls and the server's type
 * records each route, for `new Client<typeof server>(...)`.
 *
 * @example
 * ```ts
 * import { reply, Server, ServerMechanism } from "@toolkit-zero/core/server";
 *
 * const server = new Server().mechanism(ServerMechanism.get("/").onconnect(() => reply.text("ok")));
 * const response = await server.fetch(new Request("http://localhost/"));
 * ```
 *
 * @throws {TypeError | RangeError} If an option is not of its type, or is out of its range.
 */
export class Server<Types = never, Provided = unknown> {
  /** For the type checker only. */
  declare readonly "~endpoints"?: Types;
  readonly #settings: Settings;
  readonly #dispatcher: Dispatcher;
  readonly #routes: Route[] = [];
  #openSockets = 0;

  /** Answers a request without a socket. It is bound, so `deno serve` can run the server. */
  readonly fetch: (
    request: Request,
    info?: { readonly remoteAddr: Deno.Addr },
  ) => Response | Promise<Response> = (request, info) => this.#dispatcher.dispatch(request, info);

  /** Creates a server with no routes. Nothing listens until it is served. */
  constructor(options: ServerOptions = {}) {
    this.#settings = toSettings(options);
    this.#dispatcher = new Dispatcher(this.#settings);
    Object.defineProperty(this, SERVER_MIDDLEWARE, { value: this.#dispatcher.middleware });
  }

  /** Binds an address now, for {@linkcode Server.serveFromListener} to answer later. */
  static bind(address: Address): Listener {
    return createListener(address);
  }

  /** The routes, in the order that they were added. */
  get routes(): readonly Route[] {
    return [...this.#routes];
  }

  /** Adds a route, a group, or an instance's decorated methods. A duplicate is a `TypeError`. */
  mechanism<Known, More = never>(
    this: Server<Known, Provided>,
    routes: Mountable<More, Provided>,
  ): Server<Known | More, Provided> {
    // `Known` is `Types`. Inferred from `this`, it is not copied at each link of a long chain.
    const added = routesOf(routes);
    checkReplayStore(
      added.flatMap((route) => definitionOf(route).middleware),
      this.#settings.policy,
    );
    this.#dispatcher.router.add(added.map(definitionOf));
    this.#routes.push(...added);
    return this;
  }

  /** Adds middleware for every request, also those that end in a 404 or a 405. */
  use<Provides = void>(
    middleware: Middleware<Provides, Provided>,
  ): Server<Types, With<Provided, Provides>> {
    checkReplayStore([middleware], this.#settings.policy);
    this.#dispatcher.middleware.push(checkMiddleware(middleware));
    return this as never;
  }

  /** Serves until the process ends. It rejects if the address cannot be bound. */
  async serve(address: Address): Promise<void> {
    await this.#serve(new Socket(address));
  }

  /** Serves until the signal is aborted or the promise settles, then lets requests finish. */
  async serveWithGracefulShutdown(
    address: Address,
    stop: AbortSignal | PromiseLike<unknown>,
    options?: StopOptions,
  ): Promise<void> {
    checkStop(stop);
    const timeout = stopTimeout(options);
    await this.serveFromListener(Server.bind(address), stop, { timeout });
  }

  /** The same, on a listener from {@linkcode Server.bind}, whose port is known beforehand. */
  async serveFromListener(
    listener: Listener,
    stop: AbortSignal | PromiseLike<unknown>,
    options?: StopOptions,
  ): Promise<void> {
    checkStop(stop);
    const timeout = stopTimeout(options);
    const socket = socketOf(listener);
    const served = this.#serve(socket);
    try {
      await Promise.race([whenStopped(stop), served]);
    } finally {
      await Promise.all([socket.close(timeout), served]);
    }
  }

  /** Starts serving, and returns at once with a handle. */
  serveManaged(address: Address): BackgroundServer<Types, Provided> {
    return new Background<Types, Provided>({
      mount: (routes) => this.mechanism(routes),
      serve: (socket) => this.#serve(socket),
    }, address);
  }

  #serve(socket: Socket): Promise<void> {
    socket.attach(this.fetch);
    this.#openSockets++;
    return socket.closed.finally(async () => {
      if (--this.#openSockets > 0) return;
      await Promise.all(
        this.#routes.map((route) => definitionOf(route).pool?.release(this.#settings.policy)),
      );
    });
  }
}
