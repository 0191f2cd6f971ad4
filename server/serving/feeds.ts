// A feed or a WebSocket has no end of its own, so the listening socket must end it at a stop.

interface Stoppable {
  stop(): void;
}

export class OpenFeeds {
  /** By the connection's record of each request. */
  readonly #feeds = new Map<object, Stoppable>();
  #isStopped = false;

  get size(): number {
    return this.#feeds.size;
  }

  add(request: { completed: Promise<void> }, feed: Stoppable): void {
    const forget = (): boolean => this.#feeds.delete(request);
    this.#feeds.set(request, feed);
    request.completed.then(forget, forget);
    if (this.#isStopped) feed.stop();
  }

  stop(): void {
    this.#isStopped = true;
    for (const feed of this.#feeds.values()) feed.stop();
  }
}

/** Our sockets put their feeds under this name in the second argument of `server.fetch`. */
export const FEEDS: unique symbol = Symbol("feeds");

/** On the 101 of a WebSocket that is among the feeds: a promise that settles when it has closed. */
export const CLOSED: unique symbol = Symbol("closed");
