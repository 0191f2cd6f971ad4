// A ticket is a session's key, sealed by the server for itself; see "Tickets" in docs/format.md.
// It is under an epoch's secret, which is new each hour and erased after two. So a server's key that
// is stolen later opens no ticket that was recorded.

import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { type Bytes, concat, readUint64, uint64 } from "../../internal/bytes.ts";
import type { Instant } from "../../internal/clock.ts";
import { latin1 } from "../../internal/text.ts";
import { sealBlob, tryOpenBlob } from "../blob.ts";
import { KEY_LENGTH, NONCE_LENGTH } from "../cipher.ts";
import { type Identity, KEY_ID_LENGTH } from "./handshake.ts";
import type { Random } from "./keys.ts";
import { elapsed } from "./time.ts";

/** In ms: how long an epoch seals new tickets, and how long each of those is good. */
export const LIFE = 3_600_000;
const HEAD_LENGTH = KEY_ID_LENGTH + 8;

/** What a ticket holds. */
export interface SessionSecrets {
  key: Uint8Array;
  /** The SHA-256 of the caller's public key, or no bytes for a visitor. */
  caller: Uint8Array;
  expiresAt: number;
}

/** Which key and which epoch a ticket claims to be under. */
export function readTicket(ticket: Uint8Array): { keyId: Uint8Array; epochId: Bytes } {
  const epochId = ticket.slice(KEY_ID_LENGTH, HEAD_LENGTH);
  return { keyId: ticket.subarray(0, KEY_ID_LENGTH), epochId };
}

/** This is asked on every request, also of a session that the server has kept open. */
export function isExpired({ expiresAt }: { expiresAt: number }, now: number): boolean {
  return now >= expiresAt;
}

/**
 * For how many ms an epoch's secret may be kept, by the start in its id. That is never over two
 * hours. An epoch that starts over an hour from now was made by a wrong clock, and is not kept.
 */
export function timeToKeep(id: Uint8Array, now: number): number {
  const age = now - 1000 * id.subarray(0, 4).reduce((start, byte) => start * 256 + byte, 0);
  return age < -LIFE ? 0 : Math.max(0, 2 * LIFE - Math.max(0, age));
}

export class Epoch {
  /** Its start in seconds since 1970, then four random bytes. */
  readonly id: Bytes;
  readonly secret: Bytes;
  readonly #learned: Instant;
  #isErased = false;

  /** Takes over the secret's bytes, and overwrites them when it is erased. */
  constructor(id: Bytes, secret: Bytes, now: Instant) {
    this.id = id;
    this.secret = secret;
    this.#learned = now;
  }

  static begin(now: Instant, random: Random): Epoch {
    const id = concat([uint64(now.wall / 1000).slice(4), random(4)]);
    return new Epoch(id, random(KEY_LENGTH), now);
  }

  /** The ms until it must be erased, by whichever clock has gone further. */
  timeLeft(now: Instant): number {
    if (this.#isErased) return 0;
    const whole = timeToKeep(this.id, this.#learned.wall);
    return Math.max(0, Math.floor(whole - elapsed(this.#learned, now)));
  }

  /** A ticket must not outlast its epoch. After a step back, other servers might not take the epoch. */
  mayIssue(now: Instant): boolean {
    return this.timeLeft(now) > LIFE && now.wall >= this.#learned.wall;
  }

  issue(server: Identity, { key, caller, expiresAt }: SessionSecrets, random: Random): Bytes {
    const head = concat([server.digest.subarray(0, KEY_ID_LENGTH), this.id]);
    const plaintext = concat([key, uint64(expiresAt), caller]);
    return concat([head, sealBlob(plaintext, this.#keyFor(server), head, random(NONCE_LENGTH))]);
  }

  /** Gives `undefined` unless this epoch and this key of the server's issued the ticket. */
  open(server: Identity, ticket: Uint8Array): SessionSecrets | undefined {
    const [head, blob] = [ticket.subarray(0, HEAD_LENGTH), ticket.subarray(HEAD_LENGTH)];
    const plaintext = tryOpenBlob(blob, [this.#keyFor(server)], head);
    return plaintext && {
      key: plaintext.slice(0, KEY_LENGTH),
      expiresAt: readUint64(plaintext, KEY_LENGTH),
      caller: plaintext.slice(KEY_LENGTH + 8),
    };
  }

  erase(): void {
    this.#isErased = true;
    this.secret.fill(0);
  }

  #keyFor(server: Identity): Uint8Array {
    // A secret of zeros would let the server's key alone open a ticket.
    if (this.#isErased) throw new Error("Cannot use an epoch that is erased");
    return hkdf(sha256, server.secret, this.secret, latin1("veil ticket 1"), KEY_LENGTH);
  }
}
