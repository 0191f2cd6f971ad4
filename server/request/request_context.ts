import type { Link } from "../../internal/sockets/link.ts";
import type { SealedPolicy } from "../channel/policy.ts";
import type { Context } from "../context.ts";
import type { Inputs } from "../input/declared.ts";
import type { Feed } from "../replies/feed.ts";
import { FEEDS, type OpenFeeds } from "../serving/feeds.ts";
import type { SocketPlan } from "../sockets/plan.ts";
import type { LimitedRequest } from "./limited_request.ts";
import type { Source } from "./source.ts";

/** The part of Deno's second handler argument that is used here. */
export interface Connection {
  readonly remoteAddr: Deno.Addr;
  [FEEDS]?: OpenFeeds;
  /** The answer that a stopping socket wants given. */
  [TURNED_AWAY]?: Response;
}

export const TURNED_AWAY: unique symbol = Symbol("turned away");

/** Stands around whatever answers a request, for `idempotent()` and `transaction()`. */
export interface AnswerGuard {
  /** Whether it has anything to do for this request. */
  readonly isActive: boolean;
  /** Runs later middleware. With `isLast`, that takes no `next`, so it is sure to answer. */
  aroundMiddleware(run: () => unknown, isLast: boolean): Promise<unknown>;
  /** Runs the handler, once its input is checked. `content` is what `contentOf` gives. */
  aroundAnswer(run: () => unknown, content: Uint8Array[][]): Promise<Response>;
  /** Gives up what it holds, because another guard takes its place. */
  stepAside?(): Promise<void> | undefined;
}

const NOTHING = Object.freeze({});

/** The {@linkcode Context} that users get, with what our own middleware needs beside it. */
export class RequestContext implements Context {
  path: string;
  /** What a seal covers. It differs from `path` only by a trailing slash that is ignored. */
  readonly sentPath: string;
  route: string | undefined;
  openedWith: number | string | undefined;
  /** What the route declares. It is `undefined` if no route matched. */
  inputs: Inputs | undefined;
  /** Whether it is certain that no work was done: there is no route, or the service was not reached. */
  didNotBegin = false;
  guard: AnswerGuard | undefined;
  /** Whether the channel has opened the request. */
  isInChannel = false;
  /** The channel's caller, if it has proven a key of its own. */
  authenticCaller: string | undefined;
  /** Whether `compress()` has seen the request. */
  compresses = false;
  /** Present if the body is being inflated. It leaves the rest of that body to the socket. */
  stopInflating: (() => void) | undefined;
  /** Present once a handler has answered with a socket. */
  socket: SocketPlan | undefined;
  /** The channel sets this, to make that socket's link a sealed one. */
  sealLink: ((socket: WebSocket) => Link) | undefined;
  /** What `cors` lets the request's origin do, if anything. */
  originMay: "call" | "send cookies" | undefined;
  /** The request as it came, before any middleware replaced it. */
  readonly received: Source;
  params: Record<string, string | undefined> = NOTHING;
  /** The channel provides `caller`, and users' middleware may too. */
  provided: { caller?: unknown } = NOTHING;
  #connection: Connection | undefined;
  readonly #policy: SealedPolicy;
  #limited: LimitedRequest;

  constructor(
    limited: LimitedRequest,
    path: string,
    connection: Connection | undefined,
    policy: SealedPolicy,
  ) {
    this.#limited = limited;
    this.received = limited.source;
    this.path = this.sentPath = path;
    this.#connection = connection;
    this.#policy = policy;
  }

  get request(): Request {
    return this.#limited.request;
  }

  get remoteAddr(): Deno.NetAddr | undefined {
    const address = this.#connection?.remoteAddr;
    return address?.transport === "tcp" ? address : undefined;
  }

  get limited(): LimitedRequest {
    return this.#limited;
  }

  /** How the server treats sealed requests. Middleware has no other way to reach it. */
  get policy(): SealedPolicy {
    return this.#policy;
  }

  /** Lets a stop of the server end the feed, and sends its failures to the server's hook. */
  watch(feed: Feed): void {
    feed.onError = (error) => this.#policy.onError(error, this);
    const connection = this.#connection as Connection & Deno.ServeHandlerInfo | undefined;
    connection?.[FEEDS]?.add(connection, feed);
  }

  /** Deno forgets a request's address at an upgrade, so this keeps it. */
  keepAddress(): void {
    const remoteAddr = this.#connection?.remoteAddr;
    this.#connection = remoteAddr && { remoteAddr };
  }

  /** Gives what follows another query, headers and body. The method and the path stay. */
  replaceRequest(source: Source, query: string, owner?: string): void {
    this.#limited = this.#limited.replacedBy(source, query, owner);
  }
}

/** For our own middleware, which needs more of the context than its type shows. */
export function ownContext(context: unknown, middleware: string): RequestContext {
  if (context instanceof RequestContext) return context;
  throw new TypeError(`Cannot use ${middleware}: it needs the server's context, not a copy`);
}
