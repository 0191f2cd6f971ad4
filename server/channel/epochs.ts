// Keeps the epochs' secrets for as long as veil/channel/tickets.ts allows, and shares them by a store.

import { type Bytes, fromBase64Url, randomBytes, toBase64Url } from "../../internal/bytes.ts";
import { readClocks } from "../../internal/clock.ts";
import { withinStoreTimeout } from "../../internal/limits.ts";
import { whenStillRunning } from "../../internal/runtime/idle_timer.ts";
import { fromLatin1 } from "../../internal/text.ts";
import { fingerprintOf } from "../../veil/age/keys.ts";
import type { Identity } from "../../veil/channel/handshake.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import {
  Epoch,
  isExpired,
  readTicket,
  type SessionSecrets,
  timeToKeep,
} from "../../veil/channel/tickets.ts";
import type { SessionStore } from "../stores/session.ts";

/** So many sessions stay open in each epoch, at about 1 KB each. Others are opened at each request. */
const MAX_KEPT = 20_000;

export interface Session {
  /** Its ticket, as text. */
  id: string;
  key: ChannelKey;
  expiresAt: number;
  /** Of the caller's key, if it has one. */
  fingerprint: string | undefined;
  /** Of the server's key that began the session. */
  serverKey: string;
  /** Present until the session is kept open. Call it once the caller has been let in. */
  keep?(): void;
}

interface Kept {
  epoch: Epoch;
  sessions: Map<string, Session>;
}

export class Epochs {
  readonly #store: SessionStore | undefined;
  /** By the epoch's id, as text. */
  readonly #kept = new Map<string, Kept>();
  #own: Epoch | undefined;

  constructor(store: SessionStore | undefined) {
    this.#store = store;
  }

  async issue(server: Identity, secrets: SessionSecrets): Promise<Bytes> {
    const now = readClocks();
    this.#eraseOld();
    if (!this.#own?.mayIssue(now)) this.#own = this.#keep(Epoch.begin(now, randomBytes)).epoch;
    const epoch = this.#own;
    const ticket = epoch.issue(server, secrets, randomBytes);
    // Each time, so that a store that has restarted gets the secret back.
    const [id, secret] = [toBase64Url(epoch.id), toBase64Url(epoch.secret)];
    const saving = this.#store?.set(id, secret, epoch.timeLeft(now));
    await withinStoreTimeout(saving, "keep a session's secret");
    return ticket;
  }

  /** Gives `undefined` for a ticket that is not ours, or is over. */
  async open(server: Identity, ticket: Uint8Array): Promise<Session | undefined> {
    const [id, { epochId }] = [fromLatin1(ticket), readTicket(ticket)];
    this.#eraseOld();
    const kept = this.#kept.get(fromLatin1(epochId));
    let session = kept?.sessions.get(id);
    if (session === undefined) {
      const epoch = kept?.epoch ?? await this.#fetch(epochId);
      const secrets = epoch?.open(server, ticket);
      if (epoch === undefined || secrets === undefined) return undefined;
      // A secret from the store is kept only now that it has opened a ticket, and so is the right one.
      const { sessions } = kept ?? this.#keep(epoch);
      const opened: Session = {
        id,
        key: new ChannelKey(secrets.key),
        expiresAt: secrets.expiresAt,
        fingerprint: secrets.caller.length > 0 ? fingerprintOf(secrets.caller) : undefined,
        serverKey: fingerprintOf(server.digest),
      };
      session = { ...opened, keep: () => sessions.size < MAX_KEPT && sessions.set(id, opened) };
    }
    return isExpired(session, Date.now()) ? undefined : session;
  }

  async #fetch(id: Bytes): Promise<Epoch | undefined> {
    if (timeToKeep(id, Date.now()) === 0) return undefined;
    const asking = this.#store?.get(toBase64Url(id));
    const text = await withinStoreTimeout(asking, "read a session's secret") ?? "";
    if (typeof text !== "string") {
      throw new TypeError("Cannot read a session's secret: expected text");
    }
    const secret = fromBase64Url(text);
    return secret?.length ? new Epoch(id, secret, readClocks()) : undefined;
  }

  #keep(epoch: Epoch): Kept {
    const name = fromLatin1(epoch.id);
    // Another request may have fetched the same secret meanwhile.
    const known = this.#kept.get(name);
    if (known) return epoch.erase(), known;
    // An idle server must erase it too.
    whenStillRunning(epoch.timeLeft(readClocks()), () => this.#erase(name, epoch));
    const kept = { epoch, sessions: new Map() };
    this.#kept.set(name, kept);
    return kept;
  }

  /** A timer does not run during a sleep, or between a Worker's requests. */
  #eraseOld(): void {
    const now = readClocks();
    for (const [name, { epoch }] of this.#kept) {
      if (epoch.timeLeft(now) === 0) this.#erase(name, epoch);
    }
  }

  #erase(name: string, epoch: Epoch): void {
    epoch.erase();
    const kept = this.#kept.get(name);
    if (kept?.epoch !== epoch) return;
    kept.sessions.clear();
    this.#kept.delete(name);
  }
}
