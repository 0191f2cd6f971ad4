// The keys of one exchange through the channel; see docs/format.md.

import { extract } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { KEY_LENGTH } from "../../../veil/key.ts";
import { latin1 } from "./latin1.ts";
import { allot } from "./slab.ts";

/** The length of the client's salt, and of the server's nonce. */
export const RANDOM_LENGTH = 32;
const ID_LENGTH = 12;
const BLOCK_LENGTH = 32;

/** An HMAC that is keyed with a secret, and has no input yet. */
type Keyed = ReturnType<typeof hmac.create>;

/** Each holds a copy of its key, since the owner of raw bytes may write another key over them. */
const secrets = new WeakMap<Uint8Array, { key: Uint8Array; keyed: Keyed }>();

function keyedFor(key: Uint8Array): Keyed {
  const known = secrets.get(key);
  if (known?.key.every((byte, at) => byte === key[at])) return known.keyed;
  const keyed = hmac.create(sha256, extract(sha256, key, latin1("veil channel 1")));
  secrets.set(key, { key: new Uint8Array(key), keyed });
  return keyed;
}

let work: Keyed | undefined;

export class ExchangeKeys {
  readonly request: Uint8Array;
  readonly #material: Uint8Array;
  readonly #keyed: Keyed;
  readonly #salt: Uint8Array;

  constructor(key: Uint8Array, salt: Uint8Array) {
    this.#keyed = keyedFor(key);
    this.#salt = salt;
    this.#material = this.#expand("request", 2);
    this.request = this.#material.subarray(0, KEY_LENGTH);
  }

  /** What a replay store records. */
  get id(): string {
    return bytesToHex(this.#material.subarray(KEY_LENGTH, KEY_LENGTH + ID_LENGTH));
  }

  reply(serverNonce: Uint8Array): Uint8Array {
    return this.#expand("reply", 1, serverNonce);
  }

  clock(): Uint8Array {
    return this.#expand("clock", 1);
  }

  /** HKDF-Expand (RFC 5869, section 2.3). Noble's keys its HMAC anew each time, at four times the cost. */
  #expand(label: string, blocks: number, nonce?: Uint8Array): Uint8Array {
    const infoAndCount = latin1(label, 0, 1 + RANDOM_LENGTH + (nonce?.length ?? 0) + 1);
    infoAndCount.set(this.#salt, label.length + 1);
    if (nonce) infoAndCount.set(nonce, label.length + 1 + RANDOM_LENGTH);
    const output = allot(blocks * BLOCK_LENGTH);
    for (let count = 1, previous; count <= blocks; count++) {
      work = this.#keyed._cloneInto(work);
      if (previous) work.update(previous);
      infoAndCount[infoAndCount.length - 1] = count;
      previous = output.subarray((count - 1) * BLOCK_LENGTH, count * BLOCK_LENGTH);
      work.update(infoAndCount).digestInto(previous);
    }
    return output;
  }
}
