// The keys of one exchange through the channel; see docs/format.md.

import { bytesToHex } from "@noble/hashes/utils.js";
import { NO_BYTES, utf8 } from "../../internal/bytes.ts";
import { type Derive, deriverOf } from "../hkdf.ts";
import { KEY_LENGTH } from "../key.ts";
import { latin1 } from "./latin1.ts";

/** The length of the client's salt, and of the server's nonce. */
export const RANDOM_LENGTH = 32;
const ID_LENGTH = 12;

/** Each holds a copy of its key, since the owner of raw bytes may write another key over them. */
const derivers = new WeakMap<Uint8Array, { key: Uint8Array; derive: Derive }>();

function deriverFor(key: Uint8Array): Derive {
  const known = derivers.get(key);
  if (known?.key.every((byte, at) => byte === key[at])) return known.derive;
  const derive = deriverOf(key, utf8("veil channel 1", "label"));
  derivers.set(key, { key: new Uint8Array(key), derive });
  return derive;
}

export class ExchangeKeys {
  readonly request: Uint8Array;
  readonly #material: Uint8Array;
  readonly #derive: Derive;
  readonly #salt: Uint8Array;

  constructor(key: Uint8Array, salt: Uint8Array) {
    this.#derive = deriverFor(key);
    this.#salt = salt;
    this.#material = this.#expand("request", KEY_LENGTH + ID_LENGTH);
    this.request = this.#material.subarray(0, KEY_LENGTH);
  }

  /** What a replay store records. */
  get id(): string {
    return bytesToHex(this.#material.subarray(KEY_LENGTH, KEY_LENGTH + ID_LENGTH));
  }

  reply(serverNonce: Uint8Array): Uint8Array {
    return this.#expand("reply", KEY_LENGTH, serverNonce);
  }

  clock(): Uint8Array {
    return this.#expand("clock", KEY_LENGTH);
  }

  /** The info is the label, a zero, the salt, and any nonce. */
  #expand(label: string, length: number, nonce: Uint8Array = NO_BYTES): Uint8Array {
    const info = latin1(label, 0, 1 + RANDOM_LENGTH + nonce.length);
    info.set(this.#salt, label.length + 1);
    info.set(nonce, label.length + 1 + RANDOM_LENGTH);
    return this.#derive(info, length);
  }
}
