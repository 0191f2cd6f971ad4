import { checkCount, withinStoreTimeout } from "../../internal/limits.ts";
import type { ReplayStore } from "../stores/replay.ts";
import type { PublicKeyServer, Sessions } from "./sessions.ts";
import { assertOptions, assertType } from "../../internal/options.ts";
import { Pacer, visitorsStore } from "./strangers.ts";
import { answer, identityOf, keyIdOf } from "../../veil/channel/handshake.ts";
import { forSessions, parseKeys } from "../../veil/age/keys.ts";
import type { SessionStore } from "../stores/session.ts";
import { LIFE, Tickets } from "../../veil/channel/tickets.ts";

/** Gives the name of the caller whose key has this fingerprint, or `undefined` to refuse it. */
export type CallerLookup = (
  fingerprint: string,
) => string | undefined | null | PromiseLike<string | undefined | null>;

/** Options of {@linkcode publicKeyServer}. */
export interface PublicKeyServerOptions {
  /** Lets in only the callers that it names. It is asked on every request. */
  callers?: CallerLookup;
  /** For several processes, which must then share a replay store too. */
  store?: SessionStore;
  /**
   * Without `callers`: the most requests that this process takes in two replay windows.
   * @default {1000000}
   */
  visitorLimit?: number;
}

/** A key for `sealedChannel` that lets in only known callers. `provided.caller` is a caller's name. */
export function publicKeyServer(
  secretKey: string | readonly string[],
  options: PublicKeyServerOptions & { callers: CallerLookup },
): PublicKeyServer<string>;
/**
 * A key for `sealedChannel` that lets in anyone who knows the public key. `provided.caller` is the
 * fingerprint of the caller's own key, if it has one. Of an array of secret keys, any may be called.
 */
export function publicKeyServer(
  secretKey: string | readonly string[],
  options?: PublicKeyServerOptions,
): PublicKeyServer;
export function publicKeyServer(
  secretKey: string | readonly string[],
  options: PublicKeyServerOptions = {},
): PublicKeyServer {
  const keys = parseKeys(secretKey, "secret").map(forSessions);
  assertOptions(options, "callers, store");
  const { callers, store } = options;
  // A lookup that is missing by mistake must not let everyone in.
  if ("callers" in options && typeof callers !== "function") {
    throw new TypeError("Cannot use callers: expected a function");
  }
  if (store !== undefined) {
    for (const name of ["get", "set"] as const) {
      assertType(store[name] ?? 0, "function", `store.${name}`);
    }
  }
  const visitorLimit = checkCount(options.visitorLimit ?? 1_000_000, "visitorLimit", 1);

  const timed: SessionStore | undefined = store && {
    get: (id) => withinStoreTimeout(store.get(id), "read a session's secret"),
    set: (id, secret, ttl) =>
      withinStoreTimeout(store.set(id, secret, ttl), "keep a session's secret"),
  };
  const since = store ? 0 : Date.now();
  const pacer = new Pacer();
  let tickets: Tickets | undefined;
  let loading: Promise<Tickets> | undefined;
  const load = (): Promise<Tickets> =>
    loading ??= Promise.all(keys.map(identityOf)).then((all) => tickets = new Tickets(all, timed));
  let visitors: ReplayStore | undefined;

  const sessions: Sessions = {
    isShared: store !== undefined,
    callers,
    async welcome(hello): ReturnType<Sessions["welcome"]> {
      const keyId = keyIdOf(hello);
      if (keyId === undefined) return "malformed";
      const tickets = await load();
      const server = tickets.identityFor(keyId);
      if (server === undefined) return "unknown-key";
      const made = await pacer.run(() => answer(server, hello).catch(() => "malformed" as const));
      if (typeof made === "string") return made;
      const now = Date.now();
      return made.welcome({
        now,
        life: LIFE,
        since,
        ticket: await tickets.issue(server, made.key, made.caller, now),
      });
    },
    open(ticket): ReturnType<Sessions["open"]> {
      pacer.others++;
      return tickets ? tickets.open(ticket) : load().then((tickets) => tickets.open(ticket));
    },
    replayFor(replay): typeof replay {
      if (callers) return replay;
      return {
        window: replay.window,
        store: visitors ??= visitorsStore(visitorLimit, store && replay.store),
      };
    },
  };
  return { "~sessions": sessions as never };
}
