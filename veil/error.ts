/**
 * Why sealing or opening failed.
 *
 * - `"encode"`: the value cannot be sealed without changing it.
 * - `"cipher"`: the bytes were not sealed with this key and context, or were altered.
 * - `"decode"`: the bytes are authentic, but malformed or refused by the schema.
 * - `"expired"`: the value is authentic, but its lifetime is over.
 */
export type SerializationErrorKind = "encode" | "decode" | "cipher" | "expired";

/** A value could not be sealed or opened. The message never shows a key or a sealed value. */
export class SerializationError extends Error {
  /** Always `"SerializationError"`. */
  override readonly name = "SerializationError";
  /** Why it failed. */
  readonly kind: SerializationErrorKind;

  /** Creates an error of the given kind. */
  constructor(kind: SerializationErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

export function malformed(reason: string): SerializationError {
  return new SerializationError("decode", `Cannot decode the opened data: ${reason}`);
}
