// What a store holds for one key; see docs/format.md. Only the same request again can open it.

import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { concat, fromBase64Url, NO_BYTES, toBase64Url } from "../../internal/bytes.ts";
import { fromUtf8, toUtf8 } from "../../internal/text.ts";
import { sealBlob, tryOpenBlob } from "../../veil/blob.ts";

export type State =
  /** Its process lives until this time, by that process's clock. With `leased`, the lease says. */
  | { running: number; leased?: true }
  /** The status of a reply that could not be kept. */
  | { lost: number }
  /** With `optional`, the body is the plaintext of `reply.sealed`. */
  | { status: number; headers: [string, string][]; optional?: number };

export interface Stored {
  state: State & {
    /** Middleware gave the reply, though it could have passed the request on. */
    early?: true;
    /** Hashes of the visitor's session and of its credentials. */
    visitor?: [string, string];
  };
  body?: Uint8Array;
}

/** What a request asks, in parts. A record is sealed under the first form, and opens under any. */
export type Content = Uint8Array[][];

/** A name for a store, as 32 characters that show nothing of the text. */
export function hashOf(text: string): string {
  return toBase64Url(sha256(toUtf8(text)).slice(0, 24));
}

/** Where a key's record is stored, and how it is sealed. */
export class IdempotencyRecord {
  readonly id: string;
  /** Lets a store share its room among callers, without learning who they are. */
  readonly owner: string | undefined;
  readonly #keys: Uint8Array[];

  constructor(names: string[], path: string, content: Content, owner?: string) {
    const name = JSON.stringify(["veil idempotency 1", ...names]);
    this.id = hashOf(name);
    this.owner = owner && hashOf(owner);
    this.#keys = content.map((parts) => {
      const digest = hmac.create(sha256, toUtf8(`${name}\0`));
      digest.update(toUtf8(JSON.stringify([path, ...parts.map(({ length }) => length)])));
      for (const part of parts) digest.update(part);
      return digest.digest();
    });
  }

  /** The id of a second, short-lived record, which shows that the work is still running. */
  get leaseId(): string {
    return hashOf(`veil lease ${this.id}`);
  }

  isSame(other: IdempotencyRecord): boolean {
    return this.id === other.id && this.#keys[0]!.every((byte, at) => byte === other.#keys[0]![at]);
  }

  seal({ state, body = NO_BYTES }: Stored): string {
    const plaintext = concat([toUtf8(`${JSON.stringify(state)}\n`), body]);
    return toBase64Url(sealBlob(plaintext, this.#keys[0]!, NO_BYTES));
  }

  /** Gives `undefined` for the record of another request. */
  open(record: string): Stored | undefined {
    const plaintext = tryOpenBlob(fromBase64Url(record), this.#keys, NO_BYTES);
    if (plaintext === undefined) return undefined;
    const end = plaintext.indexOf(10);
    const state = JSON.parse(fromUtf8(plaintext.subarray(0, end))!);
    return { state, body: plaintext.subarray(end + 1) };
  }
}
