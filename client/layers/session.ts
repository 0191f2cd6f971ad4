// The channel's layer with a handshake before it.

import { ClientError, errorOf, UnsentError } from "../error.ts";
import { type Credential, exchange, type PublicKeyClient } from "./channel.ts";
import {
  awaited,
  discard,
  type Incoming,
  isSuccess,
  type Layer,
  mayRepeat,
  type Next,
  type Outgoing,
  type Steps,
} from "./layer.ts";
import { isBreak } from "./retry.ts";
import { stopwatch } from "../transport/server_time.ts";
import { formatHello, Mode } from "../../veil/channel/exchange.ts";
import { CHANNEL_HEADER, SESSION_HEADER, SessionHint } from "../../veil/bound.ts";
import { fromBase64Url, NO_BYTES } from "../../internal/bytes.ts";
import { assertOptions } from "../../internal/options.ts";
import { greet, type Identity, identityOf, type Terms } from "../../veil/channel/handshake.ts";
import { forSessions, parseKey } from "../../veil/age/keys.ts";

/** Options of {@linkcode publicKeyClient}. */
export interface PublicKeyClientOptions {
  /** The caller's own key, by which the server knows it. A visitor has none. */
  secretKey?: string;
}

interface Session extends Terms {
  credential: Credential;
  /** The ms since its hello left, and since its welcome came. */
  age(): number;
  sinceWelcome(): number;
}

/** A session, the reply that refused one, or neither if the connection failed. */
type Outcome = Session | Incoming | undefined;

const MAX_HANDSHAKES = 3;
const LOST =
  "the server does not know this session. It has restarted, or its processes share no store of sessions";

/** A key for `sealedChannel` or `sealedFetch`, from the server's public key. It holds one session with each server. */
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
  /** By origin. */
  const sessions = new Map<string, Session>();
  const handshakes = new Map<string, Promise<Outcome>>();

  async function start(): ReturnType<typeof greet> {
    return await greet(serverKey, identity ??= ownKey && await identityOf(ownKey));
  }

  /** Calls that start together share one handshake. */
  function* sessionFor(origin: string, request: Outgoing, next: Next): Steps<Session | Incoming> {
    while (true) {
      const session = sessions.get(origin);
      if (session && session.age() < session.life * 0.8) return session;
      const shared = handshakes.get(origin);
      if (shared === undefined) break;
      const outcome = (yield { shared }) as Outcome;
      if (outcome) return outcome;
    }
    let outcome: Outcome;
    let share!: (outcome: Outcome) => void;
    handshakes.set(origin, new Promise((resolve) => share = resolve));
    try {
      outcome = yield* shakeHands(request, next, yield* awaited(start()));
      if ("credential" in outcome) sessions.set(origin, outcome);
      return outcome;
    } catch (error) {
      throw isBreak(error)
        ? new UnsentError(error.kind, error.message, { cause: error.cause })
        : error;
    } finally {
      handshakes.delete(origin);
      share(outcome);
    }
  }

  const layer: Layer = function* (request, next) {
    const origin = request.url.slice(0, request.url.indexOf("/", 8));
    let session = yield* sessionFor(origin, request, next);
    for (let count = 1; "credential" in session; count++) {
      if (!request.serverTime.isKnown) {
        request.serverTime.learn(session.now + session.sinceWelcome());
      }
      const [used, elapsed] = [session, stopwatch()];
      const reply = yield* exchange(request, next, used.credential);
      if (reply.isAuthentic || reply.headers.get(SESSION_HEADER) !== SessionHint.UnknownSession) {
        return reply;
      }

      if (sessions.get(origin) === used) sessions.delete(origin);
      if (count === MAX_HANDSHAKES) return { ...reply, refusal: LOST };
      discard(reply);
      try {
        session = yield* sessionFor(origin, request, next);
      } catch (error) {
        // This request has left, whatever became of the handshake.
        throw error instanceof UnsentError
          ? new ClientError(error.kind, error.message, { cause: error.cause })
          : error;
      }
      if (!("credential" in session)) return { ...session, isUnsent: false };
      // Anyone can forge that refusal. Only the welcome can show that the request did not run.
      const earliest = session.now - elapsed();
      const didNotRun = (used.now < session.since && session.since < earliest) ||
        used.now + used.life < earliest;
      if (!mayRepeat(request, didNotRun)) {
        return {
          ...reply,
          body: NO_BYTES,
          refusal: `${LOST}. This call cannot safely be sent again`,
        };
      }
    }
    return session;
  };
  layer.obstacle = "a handshake cannot be made while the thread is blocked";
  return { "~session": layer };
}

/** The hello goes to the request's own method and path, where the middleware is sure to stand. */
function* shakeHands(
  request: Outgoing,
  next: Next,
  { hello, finish }: Awaited<ReturnType<typeof greet>>,
): Steps<Session | Incoming> {
  const age = stopwatch();
  const reply = yield* next({
    ...request,
    url: request.url.replace(/[?#].*/s, ""),
    headers: { [CHANNEL_HEADER]: formatHello(hello) },
    body: undefined,
    redirect: "manual",
    cache: "no-store",
    wants: "bytes",
  });
  const sinceWelcome = stopwatch();
  const { status, headers } = reply;
  if (!(reply.body instanceof Uint8Array)) discard(reply);
  const header = headers.get(SESSION_HEADER) ?? "";
  if (!isSuccess(reply)) {
    const refusal = header === SessionHint.UnknownKey
      ? "the server does not have this public key, which may have been retired"
      : status === 403
      ? "the handshake was refused (does the server use publicKeyServer?)"
      : undefined;
    return {
      status,
      headers,
      body: reply.body instanceof Uint8Array ? reply.body : NO_BYTES,
      refusal,
      isUnsent: true,
    };
  }
  const terms = yield* awaited(finish(fromBase64Url(header) ?? NO_BYTES));
  if (terms === undefined) {
    const reason =
      "the reply to the handshake is not from the holder of this public key (is the route behind sealedChannel?)";
    throw errorOf(request, "serialization", reason, { status });
  }
  request.serverTime.learn(terms.now + sinceWelcome());
  const hint = " (the server does not let this caller in; its onRefused says why)";
  return {
    ...terms,
    age,
    sinceWelcome,
    credential: { key: terms.key, mode: Mode.Session, caller: terms.ticket, hint },
  };
}
