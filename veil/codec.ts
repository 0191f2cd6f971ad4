import { typeName } from "../internal/type_name.ts";

/** Turns values into bytes and back, in place of MessagePack. */
export interface Codec<T = unknown> {
  /** Sealed with each value, so that opening with another codec fails. Up to 64 ASCII characters. */
  readonly name: string;
  /** Gives the value's bytes, or throws. */
  encode(value: T): Uint8Array;
  /** Gives the value, or throws. The bytes are authentic, and are the codec's to keep. */
  decode(bytes: Uint8Array): T;
}

/** Limits the number of values in a message. */
export interface ValueLimit {
  readonly most: number;
  /** Is told the number, or as many as were seen when it passed `most`. It throws to refuse them. */
  admit(values: number): void;
}

/** Our own codecs have a method of this name, which decodes under a limit. */
export const DECODE_WITHIN: unique symbol = /* @__PURE__ */ Symbol("decode within a limit");

export interface LimitedCodec<T = unknown> extends Codec<T> {
  [DECODE_WITHIN](bytes: Uint8Array, limit: ValueLimit | undefined): T;
}

export function checkCodec(codec: unknown, name = "codec"): Codec | undefined {
  if (codec === undefined) return undefined;
  const parts = Object(codec);
  if (typeof parts.encode !== "function" || typeof parts.decode !== "function") {
    throw new TypeError(
      `Cannot use the ${name}: expected an object with name, encode and decode, got ${
        typeName(codec)
      }`,
    );
  }
  if (typeof parts.name === "string" && /^[ -~]{1,64}$/.test(parts.name)) return codec as Codec;
  throw new TypeError(
    `Cannot use the ${name}: its name must be 1 to 64 printable ASCII characters`,
  );
}

/** Makes one of our own codecs. */
export function limitedCodec<T>(
  name: string,
  encode: (value: T) => Uint8Array,
  decode: LimitedCodec<T>[typeof DECODE_WITHIN],
  hidden: PropertyDescriptorMap = {},
): Codec<T> {
  const codec = { name, encode, decode: (bytes: Uint8Array) => decode(bytes, undefined) };
  return Object.freeze(
    Object.defineProperties(codec, { ...hidden, [DECODE_WITHIN]: { value: decode } }),
  );
}
