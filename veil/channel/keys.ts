// The keys of the channel; see "Keys" in docs/format.md.

import { type Bytes, concat, NO_BYTES } from "../../internal/bytes.ts";
import { latin1 } from "../../internal/text.ts";
import { KEY_LENGTH } from "../cipher.ts";
import { type Derive, deriverOf } from "../hkdf.ts";

/** Gives this many random bytes. */
export type Random = (length: number) => Bytes;

/** The length of the client's salt, and of the server's nonce. */
export const RANDOM_LENGTH = 32;
const ID_LENGTH = 12;

/** The first keys of one end of a socket. */
export interface SocketKeys {
  sending: Uint8Array;
  receiving: Uint8Array;
}

/** A shared key or a session's key, ready to give the keys of each exchange. */
export class ChannelKey {
  readonly #derive: Derive;

  constructor(key: Uint8Array) {
    this.#derive = deriverOf(key, latin1("veil channel 1"));
  }

  /** The request key, and the id that a replay store records. */
  request(salt: Uint8Array): { key: Uint8Array; id: Uint8Array } {
    const both = this.#expand("request\0", salt, NO_BYTES, KEY_LENGTH + ID_LENGTH);
    return { key: both.subarray(0, KEY_LENGTH), id: both.subarray(KEY_LENGTH) };
  }

  /** The server's nonce keeps a request that reaches two servers from getting two replies under one key. */
  reply(salt: Uint8Array, serverNonce: Uint8Array): Uint8Array {
    return this.#expand("reply\0", salt, serverNonce, KEY_LENGTH);
  }

  /** The key of one direction of a socket. With the server's nonce in it, old frames fit no new socket. */
  socket(sender: "client" | "server", salt: Uint8Array, serverNonce: Uint8Array): Uint8Array {
    return this.#expand(`socket ${sender}\0`, salt, serverNonce, KEY_LENGTH);
  }

  /** The key of the proof that comes with a refusal. */
  clock(salt: Uint8Array): Uint8Array {
    return this.#expand("clock\0", salt, NO_BYTES, KEY_LENGTH);
  }

  #expand(label: string, salt: Uint8Array, nonce: Uint8Array, length: number): Uint8Array {
    return this.#derive(concat([label, salt, nonce]), length);
  }
}
