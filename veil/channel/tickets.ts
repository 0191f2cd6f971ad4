// A ticket is a session's key, sealed by the server for itself. It is under a secret that is new each
// hour and erased after two, so a key that is stolen later opens no ticket that was recorded.

import { equalBytes } from "@noble/ciphers/utils.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { readTime, timeBytes } from "./exchange.ts";
import { fromLatin1 } from "./latin1.ts";
import type { Session } from "../../server/channel/sessions.ts";
import { openBlob, sealBlob } from "../blob.ts";
import { type Bytes, concat, fromBase64Url, toBase64Url, utf8 } from "../../internal/bytes.ts";
import { KEY_LENGTH } from "../key.ts";
import { type Identity, KEY_ID_LENGTH } from "./handshake.ts";
import { fingerprintOf } from "../age/keys.ts";
import type { SessionStore } from "../../server/stores/session.ts";

/** In ms: how long a secret seals new tickets, and how long each of those is good. */
export const LIFE = 3_600_000;
const HEAD_LENGTH = KEY_ID_LENGTH + 8;
/** So many sessions stay open in each epoch, at about 1 KB each. Others are opened at each request. */
const MAX_KEPT = 20_000;

interface Epoch {
  /** Its start in seconds since 1970, then four random bytes. */
  id: Bytes;
  secret: Bytes;
  ticketKeys: Map<Identity, Uint8Array>;
  sessions: Map<string, Session & { expiresAt: number }>;
}

export class Tickets {
  readonly #identities: Identity[];
  readonly #store: SessionStore | undefined;
  readonly #epochs = new Map<string, Epoch>();
  #own: string | undefined;

  constructor(identities: Identity[], store: SessionStore | undefined) {
    this.#identities = identities;
    this.#store = store;
  }

  identityFor(keyId: Uint8Array): Identity | undefined {
    return this.#identities.find(({ digest }) =>
      equalBytes(digest.subarray(0, KEY_ID_LENGTH), keyId)
    );
  }

  async issue(server: Identity, key: Uint8Array, caller: Uint8Array, now: number): Promise<Bytes> {
    let epoch = this.#epochs.get(this.#own ?? "");
    if (
      epoch === undefined ||
      !(timeLeft(epoch.id, now) > LIFE && timeLeft(epoch.id, now) <= 2 * LIFE)
    ) {
      const id = crypto.getRandomValues(new Uint8Array(8));
      new DataView(id.buffer).setUint32(0, now / 1000);
      epoch = this.#add(id, crypto.getRandomValues(new Uint8Array(KEY_LENGTH)));
      this.#own = fromLatin1(id);
    }
    const head = concat([server.digest.subarray(0, KEY_ID_LENGTH), epoch.id]);
    const ticket = concat([
      head,
      sealBlob(concat([key, timeBytes(now + LIFE), caller]), ticketKey(epoch, server), head),
    ]);
    // Each time, so that a store that has restarted gets it back.
    await this.#store?.set(
      toBase64Url(epoch.id),
      toBase64Url(epoch.secret),
      timeLeft(epoch.id, now),
    );
    return ticket;
  }

  /** Gives `undefined` for a ticket that is not ours, or is over. */
  open(ticket: Uint8Array): MaybePromise<Session | undefined> {
    const name = fromLatin1(ticket);
    const epoch = this.#epochs.get(name.slice(KEY_ID_LENGTH, HEAD_LENGTH));
    const kept = epoch?.sessions.get(name);
    if (kept) return kept.expiresAt > Date.now() ? kept : undefined;
    const server = this.identityFor(ticket.subarray(0, KEY_ID_LENGTH));
    if (server === undefined || ticket.length < HEAD_LENGTH) return undefined;
    return andThen(epoch ?? this.#fetch(ticket.slice(KEY_ID_LENGTH, HEAD_LENGTH)), (epoch) => {
      const plaintext = epoch && unseal(ticket, ticketKey(epoch, server));
      if (!plaintext || readTime(plaintext, KEY_LENGTH) <= Date.now()) return undefined;
      const caller = plaintext.subarray(KEY_LENGTH + 8);
      const session = {
        key: plaintext.slice(0, KEY_LENGTH),
        expiresAt: readTime(plaintext, KEY_LENGTH),
        fingerprint: caller.length > 0 ? fingerprintOf(caller) : undefined,
        serverKey: fingerprintOf(server.digest),
        keep(): void {
          if (epoch.sessions.size < MAX_KEPT) epoch.sessions.set(name, session);
        },
      };
      return session;
    });
  }

  async #fetch(id: Bytes): Promise<Epoch | undefined> {
    if (timeLeft(id, Date.now()) <= 0) return undefined;
    const secret = fromBase64Url(await this.#store?.get(toBase64Url(id)) ?? "");
    return secret?.length === KEY_LENGTH
      ? this.#epochs.get(fromLatin1(id)) ?? this.#add(id, secret)
      : undefined;
  }

  #add(id: Bytes, secret: Bytes): Epoch {
    const epoch: Epoch = { id, secret, ticketKeys: new Map(), sessions: new Map() };
    this.#epochs.set(fromLatin1(id), epoch);
    const timer = setTimeout(() => {
      this.#epochs.delete(fromLatin1(id));
      for (const key of [secret, ...epoch.ticketKeys.values()]) key.fill(0);
    }, Math.min(timeLeft(id, Date.now()), 2 * LIFE));
    // An idle server must erase it too, but need not stay alive for that.
    if (typeof timer === "number") globalThis.Deno?.unrefTimer(timer);
    else Object(timer).unref();
    return epoch;
  }
}

/** The ms until the epoch's secret is erased. */
function timeLeft(id: Bytes, now: number): number {
  return new DataView(id.buffer).getUint32(0) * 1000 + 2 * LIFE - now;
}

function ticketKey({ ticketKeys, secret }: Epoch, server: Identity): Uint8Array {
  const key = ticketKeys.get(server) ??
    hkdf(sha256, server.secret, secret, utf8("veil ticket 1", "label"), KEY_LENGTH);
  ticketKeys.set(server, key);
  return key;
}

function unseal(ticket: Uint8Array, key: Uint8Array): Bytes | undefined {
  try {
    return openBlob(ticket.subarray(HEAD_LENGTH), [key], ticket.subarray(0, HEAD_LENGTH)).plaintext;
  } catch {
    return undefined;
  }
}
