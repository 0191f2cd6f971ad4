// The channel's layer with a handshake before it.

import { fromBase64Url, NO_BYTES } from "../../internal/bytes.ts";
import { type Instant, readClocks } from "../../internal/clock.ts";
import {
  CHANNEL_HEADER,
  SESSION_HEADER,
  UNKNOWN_KEY,
  UNKNOWN_SESSION,
} from "../../internal/http/headers.ts";
import { after } from "../../internal/limits.ts";
import { assertOptions } from "../../internal/options.ts";
import { forSessions, parseKey } from "../../veil/age/keys.ts";
import { cipherSuite, identityOf } from "../../veil/age/suite.ts";
import { formatHello, Mode } from "../../veil/channel/exchange.ts";
import { greet, type Identity, type Terms } from "../../veil/channel/handshake.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { isSessionUsable, mayResendInNewSession } from "../../veil/channel/resend.ts";
import { elapsed } from "../../veil/channel/time.ts";
import { ClientError, errorOf, UnsentError } from "../error.ts";
import { type PublicKeyClient, sendSealed } from "./channel.ts";
import {
  awaited,
  discard,
  type Incoming,
  isSuccess,
  type Layer,
  mayRepeat,
  type Next,
  type Outgoing,
  type Sender,
  type Steps,
} from "./layer.ts";
import { isBreak } from "./retry.ts";

/** Options of {@linkcode publicKeyClient}. */
export interface PublicKeyClientOptions {
  /** The caller's own key, by which the server knows it. A visitor has none. */
  secretKey?: string;
}

interface Session extends Terms {
  sender: Sender;
  /** When its hello left, and when its welcome came. */
  greeted: Instant;
  welcomed: Instant;
}

const MAX_HANDSHAKES = 3;
/** In ms: after this, one of the calls that wait for a handshake makes its own. It doubles each time. */
const PATIENCE = 1000;
const MAX_PATIENCE = 16_000;
/** A call that has seen so many handshakes of others fail waits for no more. */
const MAX_FAILURES = 2;
const LOST =
  "the server does not know this session. It has restarted, or its processes share no store of sessions";

/**
 * A key for `sealedChannel` or `sealedFetch`, from the server's public key. It holds one session with each server.
 *
 * @example
 * ```ts
 * import { generateKeyPair, publicKeyClient } from "@toolkit-zero/core/public-key";
 * import { sealedFetch } from "@toolkit-zero/core/client";
 *
 * const { publicKey } = await generateKeyPair(); // In a real program, the server's.
 * const fetch = sealedFetch(publicKeyClient(publicKey));
 * ```
 *
 * @throws {TypeError} If a key is mistyped, or is not a post-quantum one.
 */
export function publicKeyClient(
  publicKey: string,
  options: PublicKeyClientOptions = {},
): PublicKeyClient {
  const serverKey = forSessions(parseKey(publicKey, "public")).bytes;
  assertOptions(options, "secretKey");
  const ownKey = "secretKey" in options
    ? forSessions(parseKey(options.secretKey, "secret"))
    : undefined;
  let identity: Identity | undefined;
  const servers = new Map<string, SharedSession>();

  async function start(): ReturnType<typeof greet> {
    identity ??= ownKey && await identityOf(ownKey);
    return await greet(await cipherSuite(), serverKey, identity);
  }

  const layer: Layer = function* (request, next) {
    const origin = request.url.slice(0, request.url.indexOf("/", 8));
    const shared = servers.get(origin) ?? new SharedSession(start);
    servers.set(origin, shared);
    let session = yield* shared.get(request, next);
    for (let count = 1; "sender" in session; count++) {
      if (!request.serverTime.isKnown) request.serverTime.learn(session.now, session.welcomed);
      const [used, left] = [session, readClocks()];
      const reply = yield* sendSealed(request, next, used.sender);
      if (reply.isAuthentic || reply.headers.get(SESSION_HEADER) !== UNKNOWN_SESSION) return reply;

      shared.drop(used);
      if (count === MAX_HANDSHAKES) return { ...reply, explanation: LOST };
      discard(reply);
      try {
        session = yield* shared.get(request, next);
      } catch (error) {
        // This request has left, whatever became of the handshake.
        throw error instanceof UnsentError
          ? new ClientError(error.kind, error.message, { cause: error.cause })
          : error;
      }
      if (!("sender" in session)) return { ...session, isUnsent: false };
      if (!mayRepeat(request, mayResendInNewSession(used, session, elapsed(left, readClocks())))) {
        const explanation = `${LOST}. This call cannot safely be sent again`;
        return { ...reply, body: NO_BYTES, explanation };
      }
    }
    return session;
  };
  layer.obstacle = "a handshake cannot be made while the thread is blocked";
  return { "~session": layer };
}

/** The session with one server, which all calls to it share. */
class SharedSession {
  readonly #start: () => ReturnType<typeof greet>;
  #session: Session | undefined;
  /** How many handshakes are under way. */
  #count = 0;
  /** The latest handshake, while others wait for it. It gives `true` if it has failed. */
  #awaited: { promise: Promise<boolean>; resolve(hasFailed: boolean): void } | undefined;

  constructor(start: () => ReturnType<typeof greet>) {
    this.#start = start;
  }

  drop(session: Session): void {
    if (this.#session === session) this.#session = undefined;
  }

  /**
   * Gives a session, or the reply that refused this call's own hello. Calls that start together share
   * one handshake, but only its success: its path, its timeout and its `fetch` are another call's.
   */
  *get(request: Outgoing, next: Next): Steps<Session | Incoming> {
    for (let failures = 0; failures < MAX_FAILURES;) {
      const session = this.#session;
      if (session && isSessionUsable(session.greeted, readClocks(), session.life)) return session;
      if (this.#awaited === undefined) break;
      if (yield { shared: this.#awaited.promise }) failures++;
    }
    let resolve!: (hasFailed: boolean) => void;
    const own = this.#awaited = {
      promise: new Promise<boolean>((give) => resolve = give),
      resolve,
    };
    const release = (hasFailed: boolean): void => {
      if (this.#awaited === own) this.#awaited = undefined;
      own.resolve(hasFailed);
    };
    let cancelTimer: (() => void) | undefined;
    const patience = Math.min(PATIENCE * 2 ** this.#count++, MAX_PATIENCE);
    try {
      const greeting = yield* awaited(this.#start());
      cancelTimer = after(patience, () => release(false));
      const outcome = yield* shakeHands(request, next, greeting);
      if ("sender" in outcome) {
        this.#session = outcome;
        // Those who wait for a later handshake can have this session.
        this.#awaited?.resolve(false);
        this.#awaited = undefined;
        release(false);
      }
      return outcome;
    } catch (error) {
      throw isBreak(error)
        ? new UnsentError(error.kind, error.message, { cause: error.cause })
        : error;
    } finally {
      this.#count--;
      cancelTimer?.();
      release(true);
    }
  }
}

/** The hello goes to the request's own method and path, where the middleware is sure to stand. */
function* shakeHands(
  request: Outgoing,
  next: Next,
  { hello, finish }: Awaited<ReturnType<typeof greet>>,
): Steps<Session | Incoming> {
  const greeted = readClocks();
  const reply = yield* next({
    ...request,
    url: request.url.replace(/[?#].*/s, ""),
    headers: { [CHANNEL_HEADER]: formatHello(hello) },
    body: undefined,
    redirect: "manual",
    cache: "no-store",
    wants: "bytes",
  });
  const welcomed = readClocks();
  const { status, headers } = reply;
  if (!(reply.body instanceof Uint8Array)) discard(reply);
  const header = headers.get(SESSION_HEADER) ?? "";
  if (!isSuccess(reply)) {
    const explanation = header === UNKNOWN_KEY
      ? "the server does not have this public key, which may have been retired"
      : status === 403
      ? "the handshake was refused (does the server use publicKeyServer?)"
      : undefined;
    return {
      status,
      headers,
      body: reply.body instanceof Uint8Array ? reply.body : NO_BYTES,
      explanation,
      isUnsent: true,
    };
  }
  const terms = yield* awaited(finish(fromBase64Url(header) ?? NO_BYTES));
  if (terms === undefined) {
    const reason =
      "the reply to the handshake is not from the holder of this public key (is the route behind sealedChannel?)";
    throw errorOf(request, "serialization", reason, { status });
  }
  request.serverTime.learn(terms.now, welcomed);
  const hint = " (the server does not let this caller in; its onRefused says why)";
  const sender = { key: new ChannelKey(terms.key), mode: Mode.Session, caller: terms.ticket, hint };
  return { ...terms, greeted, welcomed, sender };
}
