// `reply.sealed` knows neither the request nor its key. It gives a placeholder that holds the
// plaintext, and the server seals that when the handler returns.

import { NO_BYTES } from "../../internal/bytes.ts";
import { SEALED_TYPE } from "../../internal/http/headers.ts";
import { assertOptions } from "../../internal/options.ts";
import { sealBlob } from "../../veil/blob.ts";
import { checkCodec, type Codec } from "../../veil/codec.ts";
import { type SerializationKey, toKeyring } from "../../veil/key.ts";
import { type Encoded, encodeValue, isMarked, plaintextOf } from "../../veil/values.ts";
import { markWhole } from "../replies/whole.ts";

export interface Pending {
  encoded: Encoded;
  key: Uint8Array | undefined;
  status: number;
}

/** Registered, so that a worker thread can find it without importing this module. */
export const PENDING_NAME = "@toolkit-zero/core pending seal";
const PENDING = Symbol.for(PENDING_NAME);

export class PendingReply extends Response {
  readonly [PENDING]: Pending;
  #hasHeaders: boolean;

  constructor(encoded: Encoded, key: Uint8Array | undefined, init: ResponseInit | undefined) {
    super(null, init);
    const status = init?.status ?? 200;
    if (status === 204 || status === 205 || status === 304) {
      throw new TypeError(`Cannot seal the reply: status ${status} allows no body`);
    }
    this[PENDING] = { encoded, key, status };
    this.#hasHeaders = init?.headers !== undefined;
  }

  override get headers(): Headers {
    this.#hasHeaders = true;
    return super.headers;
  }

  // A copy would be an empty reply, and the value would be lost without a word.
  override get body(): never {
    throw new TypeError("Cannot read a sealed reply in its handler: return it, or use middleware");
  }

  override clone(): Response {
    return this.body;
  }

  get pending(): Pending {
    return this[PENDING];
  }

  get hasCodec(): boolean {
    return isMarked(this[PENDING].encoded.bytes);
  }

  /** The real reply. `requestKey` is used unless the handler named a key. */
  seal(requestKey: Uint8Array | undefined, associatedData: Uint8Array = NO_BYTES): Response {
    const { encoded, key = requestKey, status } = this[PENDING];
    if (key === undefined) {
      throw new TypeError(
        "Cannot seal the reply: no sealed request was opened, so reply.sealed needs a key",
      );
    }
    const isBound = associatedData.length > 0;
    const blob = sealBlob(plaintextOf(encoded, isBound), key, associatedData);
    if (!this.#hasHeaders) {
      return markWhole(new Response(blob, { status, headers: { "content-type": SEALED_TYPE } }));
    }
    const headers = new Headers(this.headers);
    headers.set("content-type", SEALED_TYPE);
    return markWhole(new Response(blob, { status, headers }));
  }
}

export function sealedReply(
  value: unknown,
  init?: ResponseInit & { key?: SerializationKey; codec?: Codec },
): Response {
  assertOptions(init, "status, key");
  const key = init !== undefined && "key" in init ? toKeyring(init.key)[0] : undefined;
  return new PendingReply(encodeValue(value, checkCodec(init?.codec)), key, init);
}
