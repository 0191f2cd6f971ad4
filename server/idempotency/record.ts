// What a store holds for one key; see docs/format.md. Only the same request again can open it.

import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { type Bytes, concat, fromBase64Url, NO_BYTES, toBase64Url } from "../../internal/bytes.ts";
import { gather } from "../../internal/streams/pull.ts";
import { toUtf8 } from "../../internal/text.ts";
import { openBlob, sealBlob } from "../../veil/blob.ts";
import { copyOf, trueHeaders } from "../replies/copy.ts";
import { FeedReply } from "../replies/feed.ts";
import { bodyOf, markWhole } from "../replies/whole.ts";
import { PendingReply } from "../sealed/reply.ts";

/** The largest body that is kept, in bytes. */
export const MAX_KEPT = 1024 * 1024;

export type State =
  /** Its process has shown that it lives until this time. */
  | { running: number }
  /** The status of a reply that could not be kept. */
  | { lost: number }
  /** With `optional`, the body is the plaintext of `reply.sealed`. */
  | { status: number; headers: [string, string][]; optional?: number };

export interface Stored {
  state: State;
  body?: Uint8Array;
}

const decoder = new TextDecoder();

/** In bytes. As text it has 32 characters. */
const ID_LENGTH = 24;

/** Where a key's record is stored, and how it is sealed. */
export class IdempotencyRecord {
  readonly id: string;
  readonly #key: Uint8Array;

  constructor(owner: string[], path: string, content: Uint8Array[]) {
    const name = JSON.stringify(["veil idempotency 1", ...owner]);
    this.id = toBase64Url(sha256(toUtf8(name)).subarray(0, ID_LENGTH) as Bytes);
    const digest = hmac.create(sha256, toUtf8(`${name}\0`));
    digest.update(toUtf8(JSON.stringify([path, ...content.map(({ length }) => length)])));
    for (const piece of content) digest.update(piece);
    this.#key = digest.digest();
  }

  seal({ state, body = NO_BYTES }: Stored): string {
    const plaintext = concat([toUtf8(`${JSON.stringify(state)}\n`), body]);
    return toBase64Url(sealBlob(plaintext, this.#key, NO_BYTES));
  }

  /** Gives `undefined` for the record of another request. */
  open(record: string): Stored | undefined {
    try {
      const { plaintext } = openBlob(fromBase64Url(record) ?? NO_BYTES, [this.#key], NO_BYTES);
      const end = plaintext.indexOf(10);
      return {
        state: JSON.parse(decoder.decode(plaintext.subarray(0, end))),
        body: plaintext.subarray(end + 1),
      };
    } catch {
      return undefined;
    }
  }
}

/** What can be kept of a reply, and the reply to send in place of one whose body that has used. */
export async function capture(given: Response): Promise<{ stored: Stored; response: Response }> {
  const { status } = given;
  const headers = [...trueHeaders(given)];
  let response = given;
  let stored: Stored | undefined;
  if (given instanceof PendingReply) {
    const { encoded: { bytes, optional }, key } = given.pending;
    // A key is never written to a store, so a reply that names its own is not kept.
    if (key === undefined) stored = { state: { status, headers, optional }, body: bytes };
  } else if (!(given instanceof FeedReply)) {
    const known = bodyOf(given);
    const body = known ?? (given.body && await gather(given.body, MAX_KEPT));
    if (known === undefined) response = copyOf(given, body);
    if (!(body instanceof ReadableStream)) {
      stored = { state: { status, headers }, body: body ?? NO_BYTES };
    }
  }
  return {
    stored: stored && stored.body!.length <= MAX_KEPT ? stored : { state: { lost: status } },
    response,
  };
}

export function replay(
  { status, headers, optional }: Extract<State, { status: number }>,
  body: Uint8Array,
): Response {
  if (optional !== undefined) {
    return new PendingReply({ bytes: body, optional }, undefined, { status, headers });
  }
  return markWhole(new Response(body.length === 0 ? null : body as Bytes, { status, headers }));
}
