// Callers who know the server's public key: answers their hellos, and opens their sessions.
// Only `./public-key` loads this file, so no other server loads the handshake.

import { equalBytes } from "@noble/ciphers/utils.js";
import { type Bytes, randomBytes, toBase64Url } from "../../internal/bytes.ts";
import { readClocks } from "../../internal/clock.ts";
import { SESSION_HEADER, UNKNOWN_KEY, UNKNOWN_SESSION } from "../../internal/http/headers.ts";
import { checkCount, withinStoreTimeout } from "../../internal/limits.ts";
import { assertOptions, assertType } from "../../internal/options.ts";
import { typeName } from "../../internal/type_name.ts";
import { forSessions, type ParsedKey, parseKeys } from "../../veil/age/keys.ts";
import { cipherSuite, identityOf } from "../../veil/age/suite.ts";
import { LOOKUP_TIMEOUT } from "../../veil/channel/admission.ts";
import { type Envelope, Mode, readHello } from "../../veil/channel/exchange.ts";
import { answer, type Identity, KEY_ID_LENGTH, keyIdOf } from "../../veil/channel/handshake.ts";
import { sinceOf } from "../../veil/channel/resend.ts";
import { LIFE, readTicket } from "../../veil/channel/tickets.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";
import { markWhole } from "../replies/whole.ts";
import type { SessionStore } from "../stores/session.ts";
import type { Callers, Identified, PublicKeyServer } from "./callers.ts";
import { Epochs } from "./epochs.ts";
import type { SealedPolicy } from "./policy.ts";
import type { Refusals } from "./refusals.ts";
import { HandshakeQueue, VisitorLimit } from "./strangers.ts";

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

/**
 * A key for `sealedChannel` that lets in only known callers. `provided.caller` is a caller's name.
 *
 * @example
 * ```ts
 * import { generateKeyPair, publicKeyServer } from "@toolkit-zero/core/public-key";
 * import { sealedChannel } from "@toolkit-zero/core/server";
 *
 * const { secretKey } = await generateKeyPair();
 * const names = new Map<string, string>(); // By the fingerprint of each caller's key.
 * const channel = sealedChannel(publicKeyServer(secretKey, { callers: (print) => names.get(print) }));
 * ```
 *
 * @throws {TypeError} If the key is mistyped or is not a post-quantum one, or an option is not of
 * its type.
 */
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

  return { "~sessions": new Sessions(keys, callers, store, visitorLimit) };
}

const noStore = (refusals: Refusals) => (error: unknown): never => {
  throw refusals.outage(error, "The secrets of sessions cannot be reached");
};

class Sessions implements Callers {
  /** For the type checker only. */
  declare readonly caller?: never;
  readonly mode = Mode.Session;
  readonly isShared: boolean;
  readonly #keys: ParsedKey[];
  readonly #lookup: CallerLookup | undefined;
  readonly #epochs: Epochs;
  readonly #visitors: VisitorLimit;
  readonly #queue = new HandshakeQueue();
  readonly #started = readClocks();
  #firstIssued = Infinity;
  #identities: Promise<Identity[]> | undefined;

  constructor(
    keys: ParsedKey[],
    lookup: CallerLookup | undefined,
    store: SessionStore | undefined,
    visitorLimit: number,
  ) {
    this.isShared = store !== undefined;
    this.#keys = keys;
    this.#lookup = lookup;
    this.#epochs = new Epochs(store);
    this.#visitors = new VisitorLimit(visitorLimit);
  }

  answerHello(
    header: string,
    refusals: Refusals,
    { load }: SealedPolicy,
  ): Promise<Response> | undefined {
    const hello = readHello(header);
    return hello && this.#welcome(hello, refusals, load);
  }

  async #welcome(hello: Bytes, refusals: Refusals, load: SealedPolicy["load"]): Promise<Response> {
    // Neither a hello nor the request that follows it is other work that handshakes should rest for.
    load.requests--;
    const keyId = keyIdOf(hello);
    if (keyId === undefined) throw refusals.refusal("cipher", " (it is a hello)");
    const [server, suite] = [await this.#identityFor(keyId), await cipherSuite()];
    if (server === undefined) {
      const hint = " (it is a hello for a public key that this server lacks)";
      throw refusals.refusal("cipher", hint, { [SESSION_HEADER]: UNKNOWN_KEY });
    }
    if (this.#queue.isFull) {
      throw new HttpError(503, "Too many handshakes are waiting", { headers: RETRY_SOON });
    }
    const made = await this.#queue.run(() => answer(suite, server, hello), load).catch(() => {
      throw refusals.refusal("cipher", " (it is a hello)");
    });
    const secrets = { key: made.key, caller: made.caller, expiresAt: Date.now() + LIFE };
    const ticket = await this.#epochs.issue(server, secrets).catch(noStore(refusals));
    const now = readClocks();
    this.#firstIssued = Math.min(this.#firstIssued, now.wall);
    const since = this.isShared ? 0 : sinceOf(this.#started, now, this.#firstIssued);
    const welcome = made.welcome({ now: now.wall, life: LIFE, since, ticket }, randomBytes);
    const headers = { [SESSION_HEADER]: toBase64Url(welcome), "cache-control": "no-store" };
    return markWhole(new Response(null, { status: 204, headers }));
  }

  async identify(
    envelope: Envelope,
    refusals: Refusals,
    policy: SealedPolicy,
  ): Promise<Identified> {
    const ticket = envelope.caller;
    const server = await this.#identityFor(readTicket(ticket).keyId);
    const session = server && await this.#epochs.open(server, ticket).catch(noStore(refusals));
    if (session === undefined) {
      const headers = { [SESSION_HEADER]: UNKNOWN_SESSION };
      throw refusals.refusal("cipher", " (its session is unknown or over)", headers);
    }
    const exchange = envelope.open(session.key);
    if (exchange === undefined) throw refusals.refusal("cipher");
    const [{ fingerprint, serverKey: openedWith }, lookup] = [session, this.#lookup];
    if (session.keep) policy.load.requests--;
    // Only now is the caller proven, so only now is it looked up.
    refusals.caller = fingerprint ? { name: fingerprint, authentic: true } : undefined;
    const caller = lookup ? await nameOf(fingerprint, lookup, refusals) : fingerprint;
    refusals.caller = caller ? { name: caller, authentic: true } : undefined;
    session.keep?.();
    const owner = caller ?? session.id;
    if (lookup) {
      const confirm = async (): Promise<void> => {
        if (await nameOf(fingerprint, lookup, refusals) === caller) return;
        throw refusals.refusal("unknown-caller");
      };
      return { exchange, caller, owner, openedWith, confirm };
    }
    const ration: Identified["ration"] = ({ window, store }) => ({
      window,
      store: this.#visitors.before(store, owner, 2 * window),
    });
    return { exchange, caller, owner, openedWith, ration };
  }

  async #identityFor(keyId: Uint8Array): Promise<Identity | undefined> {
    const identities = await (this.#identities ??= Promise.all(this.#keys.map(identityOf)));
    return identities.find(({ digest }) => equalBytes(digest.subarray(0, KEY_ID_LENGTH), keyId));
  }
}

async function nameOf(
  fingerprint: string | undefined,
  lookup: CallerLookup,
  refusals: Refusals,
): Promise<string> {
  if (!fingerprint) throw refusals.refusal("unknown-caller", " (it has no key of its own)");
  try {
    const name = await withinStoreTimeout(lookup(fingerprint), "look up a caller", LOOKUP_TIMEOUT);
    if (name && typeof name === "string") return name;
    if (name) throw new TypeError(`Cannot use callers: expected a name, got ${typeName(name)}`);
  } catch (error) {
    throw refusals.outage(error, "The caller cannot be looked up");
  }
  throw refusals.refusal("unknown-caller", ` (its fingerprint is ${fingerprint})`);
}
