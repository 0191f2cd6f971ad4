// A value's plaintext, in MessagePack or in a codec; see docs/format.md.

import { isBytes } from "../internal/bytes.ts";
import { typeName } from "../internal/type_name.ts";
import { type Codec, DECODE_WITHIN, type LimitedCodec } from "./codec.ts";
import { malformed, SerializationError } from "./error.ts";
import { checkExpiry, type DecodeOptions, decodePlaintext } from "./messagepack/decode.ts";
import { encodePlaintext } from "./messagepack/encode.ts";
import { EXTENDED, Flag } from "./messagepack/plaintext.ts";

/** The Rust crate's codec. Outside a bound exchange its bytes have no mark, as the crate's have none. */
const UNMARKED = "bincode";

/** Follows the flags, so that the crate's bytes are not taken for a mark by chance. */
const WORD = /* @__PURE__ */ Array.from("codec", (letter) => letter.charCodeAt(0));
const WORD_END = 2 + WORD.length;

/** A plaintext that is to be sealed later. */
export interface Encoded {
  bytes: Uint8Array;
  /** The length of a mark that only a bound exchange carries. */
  optional: number;
}

export function encodeValue(value: unknown, codec: Codec | undefined, expiresAt?: number): Encoded {
  if (codec === undefined) {
    return { bytes: encodePlaintext(value, expiresAt), optional: 0 };
  }
  const { name } = codec;
  if (name === UNMARKED && expiresAt !== undefined) {
    throw new TypeError(
      "Cannot seal with expiresIn: a bincode blob is the crate's, and has no place for it",
    );
  }
  const content = encodeWith(codec, value);
  const nameAt = WORD_END + (expiresAt === undefined ? 0 : 8);
  const start = nameAt + 1 + name.length;
  const bytes = new Uint8Array(start + content.length);
  bytes.set([EXTENDED, Flag.Codec | (expiresAt === undefined ? 0 : Flag.Expires), ...WORD]);
  if (expiresAt !== undefined) new DataView(bytes.buffer).setFloat64(WORD_END, expiresAt);
  bytes[nameAt] = name.length;
  for (let at = 0; at < name.length; at++) bytes[nameAt + 1 + at] = name.charCodeAt(at);
  bytes.set(content, start);
  return { bytes, optional: name === UNMARKED && !isMarked(content) ? start : 0 };
}

export function plaintextOf({ bytes, optional }: Encoded, isBound: boolean): Uint8Array {
  return isBound || optional === 0 ? bytes : bytes.subarray(optional);
}

/** Whether nothing in a message says that it is in this codec, so that the other end must be told. */
export function isUnmarked(codec: Codec | undefined, isBound: boolean): boolean {
  return codec?.name === UNMARKED && !isBound;
}

export interface ValueOptions extends DecodeOptions {
  codec?: Codec;
  isBound?: boolean;
}

/** Reads an authentic plaintext, which it may write to. */
export function decodeValue(plaintext: Uint8Array, options: ValueOptions): unknown {
  const { codec } = options;
  if (!isMarked(plaintext)) {
    if (codec === undefined) return decodePlaintext(plaintext, options);
    if (isUnmarked(codec, options.isBound === true)) return decodeWith(codec, plaintext, options);
    throw malformed(`it was not sealed with the codec "${codec.name}"`);
  }
  const nameAt = WORD_END + (plaintext[1]! & Flag.Expires ? 8 : 0);
  const start = nameAt + 1 + (plaintext[nameAt] ?? 0);
  if (start > plaintext.length) throw malformed("it ends too soon");
  if (nameAt > WORD_END) checkExpiry(plaintext, WORD_END);
  const name = String.fromCharCode(...plaintext.subarray(nameAt + 1, start)).replace(
    /[^ -~]/g,
    "?",
  );
  if (name === codec?.name) return decodeWith(codec, plaintext.subarray(start), options);
  const given = codec === undefined ? "none is given" : `"${codec.name}" is given`;
  throw malformed(`it was sealed with the codec "${name}", and ${given}`);
}

export function isMarked(bytes: Uint8Array): boolean {
  return bytes[0] === EXTENDED && (bytes[1]! | Flag.Expires) === (Flag.Codec | Flag.Expires) &&
    WORD.every((byte, at) => bytes[2 + at] === byte);
}

// Another's codec may quote the value in its error, so only the error's class is passed on.

function encodeWith(codec: Codec, value: unknown): Uint8Array {
  let bytes: unknown;
  try {
    bytes = codec.encode(value);
  } catch (error) {
    if (error instanceof SerializationError) throw error;
    throw new SerializationError("encode", `Cannot seal the value: ${threw(codec, error)}`);
  }
  if (isBytes(bytes)) return bytes;
  throw new TypeError(
    `Cannot use the codec: encode must give a Uint8Array, and gave ${typeName(bytes)}`,
  );
}

function decodeWith(codec: Codec, bytes: Uint8Array, { limit }: ValueOptions): unknown {
  const ours = codec as LimitedCodec;
  // A codec that was spread from ours, with a `decode` of its own, must have that one called.
  if (Object.hasOwn(codec, DECODE_WITHIN)) return ours[DECODE_WITHIN](bytes, limit);
  try {
    return codec.decode(new Uint8Array(bytes));
  } catch (error) {
    throw error instanceof SerializationError ? error : malformed(threw(codec, error));
  }
}

function threw({ name }: Codec, error: unknown): string {
  return `the codec "${name}" threw ${typeName(error)}`;
}
