import type { Mountable } from "../group.ts";
import { type StopOptions, stopTimeout } from "./listener.ts";
import { type Address, DEFAULT_HOSTNAME, Socket } from "./socket.ts";

/** A running server that can gain routes, move and stop. `await using` stops it. */
export interface BackgroundServer<Types = never, Provided = unknown> extends AsyncDisposable {
  /** For the type checker only. */
  readonly "~endpoints"?: Types;
  /** The address that it answers at now. */
  readonly addr: Deno.NetAddr;
  /** Adds routes, which answer the very next request. */
  mechanism<More = never>(
    routes: Mountable<More, Provided>,
  ): BackgroundServer<Types | More, Provided>;
  /**
   * Binds a new address, then leaves the old one as `stop` would. If binding fails it rejects,
   * and the old address still serves. Calls take effect in order.
   */
  rebind(address: Address, options?: StopOptions): Promise<void>;
  /** Lets requests in flight finish, then frees the port. It may be called more than once. */
  stop(options?: StopOptions): Promise<void>;
}

/** What a background server needs from its `Server`. */
export interface Host {
  mount(routes: object): void;
  /** Answers on the socket, and resolves once it has closed. */
  serve(socket: Socket): Promise<void>;
}

export class Background<Types, Provided> implements BackgroundServer<Types, Provided> {
  readonly #host: Host;
  /** The current socket and any that is still being left, with the end of their service. */
  readonly #serving = new Map<Socket, Promise<void>>();
  #socket: Socket;
  #address: Address;
  #moves: Promise<unknown> = Promise.resolve();
  #stopped = false;

  constructor(host: Host, address: Address) {
    this.#host = host;
    this.#socket = this.#listen(address);
    this.#address = { ...address };
  }

  get addr(): Deno.NetAddr {
    return this.#socket.addr;
  }

  mechanism<More>(routes: object): BackgroundServer<Types | More, Provided> {
    this.#host.mount(routes);
    return this;
  }

  rebind(address: Address, options?: StopOptions): Promise<void> {
    const wanted = { ...address };
    const move = this.#moves.then(() => this.#move(wanted, stopTimeout(options)));
    this.#moves = move.catch(() => {});
    return move;
  }

  async stop(options?: StopOptions): Promise<void> {
    const timeout = stopTimeout(options);
    this.#stopped = true;
    await Promise.all([...this.#serving].flatMap(([socket, end]) => [socket.close(timeout), end]));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #move(address: Address, timeout: number): Promise<void> {
    if (this.#stopped) throw new TypeError("Cannot rebind: the server is stopped");
    const { port, hostname = DEFAULT_HOSTNAME, cert, key } = address;
    const names = [this.addr.hostname, this.#address.hostname];
    if (port === this.addr.port && names.includes(hostname)) {
      if (cert === this.#address.cert && key === this.#address.key) return;
      throw new TypeError("Cannot rebind: a new certificate needs a new address");
    }
    const old = this.#socket;
    this.#socket = this.#listen(address);
    this.#address = address;
    await old.close(timeout);
  }

  #listen(address: Address): Socket {
    const socket = new Socket(address);
    this.#serving.set(socket, this.#host.serve(socket).finally(() => this.#serving.delete(socket)));
    return socket;
  }
}
