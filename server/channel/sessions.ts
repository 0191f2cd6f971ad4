// The channel under a public key: answers a hello, and finds out who sent a request in a session.
// The cryptography comes with `publicKeyServer`, so that no other server loads it.

import { withinStoreTimeout } from "../../internal/limits.ts";
import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { Mode, readRequest, type Visible } from "../../veil/channel/exchange.ts";
import { SESSION_HEADER, SessionHint } from "../../veil/bound.ts";
import { typeName } from "../../internal/type_name.ts";
import { type Bytes, toBase64Url } from "../../internal/bytes.ts";
import type { Refusals } from "./refusals.ts";
import type { ReplayOptions } from "../stores/replay.ts";
import { HttpError, RETRY_SOON } from "../http_error.ts";
import { markWhole } from "../replies/whole.ts";
import { ask, type Authentic } from "./callers.ts";
import { LOOKUP_TIMEOUT, RevocationCheck } from "./revocation_check.ts";

/** What `publicKeyServer` gives, to stand in place of a shared key. */
export interface PublicKeyServer<Caller = string | undefined> {
  /** For `sealedChannel` only. */
  readonly "~sessions": { caller?: Caller };
}

export interface Session {
  key: Uint8Array;
  /** Of the caller's key, if it has one. */
  fingerprint: string | undefined;
  /** Of the server's key that began the session. */
  serverKey: string;
  /** Says that the session is in use by a caller who is let in. */
  keep(): void;
}

export interface Sessions {
  /** Whether other processes take its tickets too. */
  isShared: boolean;
  callers: ((fingerprint: string) => unknown) | undefined;
  /** These two throw if their store fails. */
  welcome(hello: Bytes): Promise<Bytes | "unknown-key" | "malformed" | "busy">;
  open(ticket: Uint8Array): MaybePromise<Session | undefined>;
  /** Where its requests are recorded, given where the server's others are. */
  replayFor(replay: Required<ReplayOptions>): Required<ReplayOptions>;
}

const NO_STORE = "The secrets of sessions cannot be reached";

export async function answerHello(
  hello: Bytes,
  sessions: Sessions,
  gate: Refusals,
): Promise<Response> {
  const welcome = await sessions.welcome(hello).catch((error) => {
    throw gate.outage(error, NO_STORE);
  });
  if (welcome === "busy") {
    throw new HttpError(503, "Too many handshakes are waiting", { headers: RETRY_SOON });
  }
  if (welcome === "malformed") throw gate.refusal("cipher", { hint: " (it is a hello)" });
  if (welcome === "unknown-key") {
    const headers = { [SESSION_HEADER]: SessionHint.UnknownKey };
    throw gate.refusal("cipher", {
      hint: " (it is a hello for a public key that this server lacks)",
      headers,
    });
  }
  const headers = { [SESSION_HEADER]: toBase64Url(welcome), "cache-control": "no-store" };
  return markWhole(new Response(null, { status: 204, headers }));
}

/** Throws a 403 unless the header was sealed for this request, in a session of a caller who is let in. */
export function authenticateInSession(
  header: string | null,
  visible: Visible,
  sessions: Sessions,
  gate: Refusals,
): MaybePromise<Authentic> {
  if (header === null) throw gate.refusal("missing");
  const envelope = readRequest(header, Mode.Session);
  if (envelope === undefined) throw gate.refusal("cipher");
  return andThen(ask(() => sessions.open(envelope.caller), gate, NO_STORE), (session) => {
    if (session === undefined) {
      const headers = { [SESSION_HEADER]: SessionHint.UnknownSession };
      throw gate.refusal("cipher", { hint: " (its session is unknown or over)", headers });
    }
    const opened = envelope.open(session.key, visible);
    if (opened === undefined) throw gate.refusal("cipher");
    const { callers } = sessions;
    const { fingerprint } = session;
    gate.caller = fingerprint === undefined ? undefined : { name: fingerprint, authentic: true };
    // Only now is the caller proven, so only now is it looked up.
    return andThen(callers ? nameOf(fingerprint, callers, gate) : fingerprint, (caller) => {
      session.keep();
      const standing = callers && new RevocationCheck(async () => {
        const lookup = (text: string): unknown =>
          withinStoreTimeout(callers(text), "look up a caller", LOOKUP_TIMEOUT);
        if (await nameOf(fingerprint, lookup, gate) !== caller) {
          throw gate.refusal("unknown-caller");
        }
      });
      return {
        caller,
        sentAt: envelope.sentAt,
        keys: opened.keys,
        head: opened.head,
        standing,
        key: session.serverKey,
      };
    });
  });
}

function nameOf(
  fingerprint: string | undefined,
  callers: (fingerprint: string) => unknown,
  gate: Refusals,
): MaybePromise<string> {
  const failure = "The caller cannot be looked up";
  return andThen(fingerprint && ask(() => callers(fingerprint), gate, failure), (name) => {
    if (typeof name === "string" && name !== "") return name;
    if (name) {
      throw gate.outage(
        new TypeError(`Cannot use callers: expected a name, got ${typeName(name)}`),
        failure,
      );
    }
    throw gate.refusal("unknown-caller", {
      hint: fingerprint ? ` (its fingerprint is ${fingerprint})` : " (it has no key of its own)",
    });
  });
}
