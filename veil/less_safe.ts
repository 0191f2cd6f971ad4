/**
 * The raw cipher, ChaCha20-Poly1305 (RFC 8439), for people who implement a protocol.
 * You choose the nonce: using one twice with a key reveals both messages and allows forgery.
 *
 * @example
 * ```ts
 * import { LessSafeKey } from "@toolkit-zero/core/veil/less-safe";
 * import { assertEquals } from "@std/assert";
 *
 * const key = new LessSafeKey(crypto.getRandomValues(new Uint8Array(32)));
 * const nonce = crypto.getRandomValues(new Uint8Array(12));
 * const sealed = key.seal(nonce, Uint8Array.of(1, 2, 3));
 * assertEquals(key.open(nonce, sealed), Uint8Array.of(1, 2, 3));
 * ```
 *
 * @module
 */

import { assertBytes, concat, NO_BYTES } from "../internal/bytes.ts";
import { assertOptions } from "../internal/options.ts";
import { notAuthentic } from "./blob.ts";
import { decrypt, encrypt, KEY_LENGTH, NONCE_LENGTH, TAG_LENGTH } from "./cipher.ts";

/** Options of every {@linkcode LessSafeKey} method. */
export interface LessSafeOptions {
  /** Data that is authenticated but not encrypted. Empty by default. */
  associatedData?: Uint8Array;
  /**
   * Where to write the result, which is returned as a view of its start. It may be the input's
   * own memory, to work in place. By default a new buffer.
   */
  output?: Uint8Array;
}

/** A cipher's name, and its lengths in bytes. */
export interface Algorithm {
  /** The name that RFC 8439 gives it. */
  readonly name: "ChaCha20-Poly1305";
  /** 32. */
  readonly keyLength: number;
  /** 12. */
  readonly nonceLength: number;
  /** 16. */
  readonly tagLength: number;
}

/** A ChaCha20-Poly1305 key that leaves nonces to you. A failed open writes nothing. */
export class LessSafeKey {
  /** The cipher that this key is for. */
  readonly algorithm: Algorithm = Object.freeze({
    name: "ChaCha20-Poly1305",
    keyLength: KEY_LENGTH,
    nonceLength: NONCE_LENGTH,
    tagLength: TAG_LENGTH,
  });
  readonly #key: Uint8Array;

  /** Copies a key of 32 bytes. */
  constructor(key: Uint8Array) {
    assertLength(key, KEY_LENGTH, "key");
    this.#key = new Uint8Array(key);
  }

  /** Gives the ciphertext followed by its 16-byte tag. The nonce has 12 bytes. */
  seal(nonce: Uint8Array, plaintext: Uint8Array, options: LessSafeOptions = {}): Uint8Array {
    return deliver(this.#encrypt(nonce, plaintext, options), options.output);
  }

  /** Gives the ciphertext, as long as the plaintext, and its tag apart. */
  sealDetached(
    nonce: Uint8Array,
    plaintext: Uint8Array,
    options: LessSafeOptions = {},
  ): { ciphertext: Uint8Array; tag: Uint8Array } {
    const sealed = this.#encrypt(nonce, plaintext, options);
    return {
      ciphertext: deliver(sealed.subarray(0, -TAG_LENGTH), options.output),
      tag: sealed.slice(-TAG_LENGTH),
    };
  }

  /**
   * Seals `inOut` and then `extraIn` as one message. `inOut` is encrypted in place. The ciphertext
   * of `extraIn`, then the tag, go to `extraOutAndTag`, which must have exactly their length.
   */
  sealScatter(
    nonce: Uint8Array,
    buffers: { inOut: Uint8Array; extraIn: Uint8Array; extraOutAndTag: Uint8Array },
    options: Pick<LessSafeOptions, "associatedData"> = {},
  ): void {
    const { inOut, extraIn, extraOutAndTag: rest } = buffers;
    assertBytes(inOut, "inOut");
    assertBytes(extraIn, "extraIn");
    assertLength(rest, extraIn.length + TAG_LENGTH, "extraOutAndTag");
    const start = Math.max(inOut.byteOffset, rest.byteOffset);
    const end = Math.min(inOut.byteOffset + inOut.length, rest.byteOffset + rest.length);
    if (inOut.buffer === rest.buffer && start < end) {
      throw new RangeError("Cannot use the extraOutAndTag: it overlaps inOut");
    }
    const plaintext = concat([inOut, extraIn]);
    const sealed = this.#encrypt(nonce, plaintext, options);
    plaintext.fill(0);
    inOut.set(sealed.subarray(0, inOut.length));
    rest.set(sealed.subarray(inOut.length));
  }

  /** Opens a ciphertext that is followed by its tag, or throws a `SerializationError`. */
  open(nonce: Uint8Array, sealed: Uint8Array, options: LessSafeOptions = {}): Uint8Array {
    assertBytes(sealed, "ciphertext");
    const plaintext = decrypt(this.#key, nonce, checkedData(nonce, options), sealed);
    if (plaintext === undefined) throw notAuthentic();
    try {
      return deliver(plaintext, options.output);
    } finally {
      if (options.output !== undefined) plaintext.fill(0);
    }
  }

  /** Opens a ciphertext whose tag is given apart, or throws a `SerializationError`. */
  openDetached(
    nonce: Uint8Array,
    detached: { ciphertext: Uint8Array; tag: Uint8Array },
    options: LessSafeOptions = {},
  ): Uint8Array {
    assertBytes(detached.ciphertext, "ciphertext");
    assertLength(detached.tag, TAG_LENGTH, "tag");
    return this.open(nonce, concat([detached.ciphertext, detached.tag]), options);
  }

  #encrypt(nonce: Uint8Array, plaintext: Uint8Array, options: LessSafeOptions): Uint8Array {
    assertBytes(plaintext, "plaintext");
    const sealed = new Uint8Array(plaintext.length + TAG_LENGTH);
    encrypt(this.#key, nonce, checkedData(nonce, options), plaintext, sealed);
    return sealed;
  }
}

/** Checks the nonce and the associated data, and gives the latter. */
function checkedData(nonce: Uint8Array, options: LessSafeOptions): Uint8Array {
  assertLength(nonce, NONCE_LENGTH, "nonce");
  assertOptions(options, "associatedData");
  const { associatedData = NO_BYTES } = options;
  assertBytes(associatedData, "associated data");
  return associatedData;
}

// The result is complete before `output` is touched, so it may overlap any argument.
function deliver(result: Uint8Array, output: Uint8Array | undefined): Uint8Array {
  if (output === undefined) return result;
  assertBytes(output, "output");
  if (output.length < result.length) {
    throw new RangeError(
      `Cannot use the output: it needs ${result.length} bytes, and has ${output.length}`,
    );
  }
  output.set(result);
  return output.subarray(0, result.length);
}

function assertLength(value: Uint8Array, length: number, name: string): void {
  assertBytes(value, name);
  if (value.length !== length) {
    throw new TypeError(`Cannot use the ${name}: expected ${length} bytes, got ${value.length}`);
  }
}
