import { assertBytes, fromBase64Url, toBase64Url } from "../internal/bytes.ts";
import { conform, narrowInteger } from "../internal/schema/conform.ts";
import { shapeOf } from "../internal/schema/read_shape.ts";
import {
  assertSchema,
  describePlaces,
  type Schema,
  validateSync,
} from "../internal/schema/standard.ts";
import { typeName } from "../internal/type_name.ts";
import { openBlob, sealBlob } from "./blob.ts";
import { checkCodec, type Codec } from "./codec.ts";
import { contextOf, type ContextOptions, rawContextOf } from "./context.ts";
import { malformed, SerializationError } from "./error.ts";
import { borrowKeyring, openingKeyring, SerializationKey } from "./key.ts";
import { decodeValue, encodeValue, plaintextOf } from "./values.ts";

/** Options of {@linkcode seal} and {@linkcode sealToken}. */
export interface SealOptions<T = unknown> extends ContextOptions {
  /** Encodes the value in place of MessagePack. It must be given again to open. */
  codec?: Codec<T>;
  /** Milliseconds after which opening fails with kind `"expired"`. By default, never. */
  expiresIn?: number;
}

/** Options of {@linkcode open} and {@linkcode openToken}. */
export interface OpenOptions<T = unknown> extends ContextOptions {
  /** A synchronous Standard Schema that checks the value. Without one, `T` is an unchecked cast. */
  schema?: Schema<unknown, T>;
  /** The codec that the value was sealed with. */
  codec?: Codec<T>;
}

/**
 * With both, the schema gives the type.
 * @internal
 */
export type CheckedOptions<T> = ContextOptions & { schema: Schema<unknown, T>; codec: Codec };

/**
 * Encrypts and authenticates a value. It comes back equal from {@linkcode open}, or is refused
 * here with a `SerializationError` that gives the path of the part at fault.
 *
 * @example
 * ```ts
 * import { generateKey, seal } from "@toolkit-zero/core/veil";
 *
 * const blob = seal({ tags: new Set(["a"]) }, generateKey(), { context: "note 1" });
 * ```
 *
 * @param value Plain data, `Uint8Array`, 64-bit `bigint`, `Date`, `Map` or `Set`.
 * @param key If left out, the public default key, which hides nothing. `undefined` is an error.
 * @throws {SerializationError} Of kind `"encode"` if the value cannot be sealed unchanged.
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 * @throws {RangeError} If `expiresIn` is negative or not finite.
 */
export function seal<T = unknown>(
  value: NoInfer<T>,
  key?: SerializationKey,
  options?: SealOptions<T>,
): Uint8Array<ArrayBuffer> {
  const keys = borrowKeyring(arguments.length < 2 ? SerializationKey.Default : key);
  const context = contextOf(options);
  const expiresAt = expiryTime(options?.expiresIn);
  const codec = checkCodec(options?.codec);
  return sealBlob(plaintextOf(encodeValue(value, codec, expiresAt), false), keys[0], context);
}

/**
 * Opens a blob with a codec, and checks the value with a schema.
 *
 * @example
 * ```ts
 * import { generateKey, open, seal } from "@toolkit-zero/core/veil";
 *
 * const key = generateKey();
 * const date = open<Date>(seal(new Date(0), key), key);
 * ```
 *
 * @throws {SerializationError} Of kind `"cipher"` if the key or the context is wrong or the data
 * was altered, `"expired"` if its time is over, and `"decode"` if it is malformed or fails the
 * schema.
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 */
export function open<T>(blob: Uint8Array, key: SerializationKey, options: CheckedOptions<T>): T;
/** Gives back the value that {@linkcode seal} sealed, or throws a `SerializationError`. */
export function open<T = unknown>(
  blob: Uint8Array,
  key?: SerializationKey,
  options?: OpenOptions<T>,
): T;
export function open<T>(
  blob: Uint8Array,
  key?: SerializationKey,
  options?: OpenOptions<T> | CheckedOptions<T>,
): T {
  const schema = options?.schema;
  assertSchema(schema);
  assertBytes(blob, "blob");
  const keys = openingKeyring(arguments.length < 2 ? SerializationKey.Default : key);
  const codec = checkCodec(options?.codec);
  return readValue(openBlob(blob, keys, contextOf(options)).plaintext, schema, codec);
}

/** The value in an authentic plaintext, checked by the schema. */
export function readValue<T>(
  plaintext: Uint8Array,
  schema: Schema<unknown, T> | undefined,
  codec: Codec | undefined,
): T {
  const value = decodeValue(plaintext, {
    codec,
    narrow: schema && ((value) => conform(value, shapeOf(schema), narrowInteger)),
  });
  if (schema === undefined) return value as T;
  const result = validateSync(schema, value);
  if (result.issues) throw malformed(describePlaces(result.issues));
  return result.value;
}

/**
 * Seals bytes as they are, with no encoding. The blob is 28 bytes longer.
 *
 * @example
 * ```ts
 * import { generateKey, sealBytes } from "@toolkit-zero/core/veil";
 *
 * const blob = sealBytes(Uint8Array.of(1, 2, 3), generateKey());
 * ```
 *
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 */
export function sealBytes(
  bytes: Uint8Array,
  key: SerializationKey,
  options?: ContextOptions,
): Uint8Array<ArrayBuffer> {
  assertBytes(bytes, "data");
  return sealBlob(bytes, borrowKeyring(key)[0], rawContextOf(options, "seal"));
}

/**
 * Gives back the bytes that {@linkcode sealBytes} sealed, or throws a `SerializationError`.
 *
 * @example
 * ```ts
 * import { generateKey, openBytes, sealBytes } from "@toolkit-zero/core/veil";
 *
 * const key = generateKey();
 * const bytes = openBytes(sealBytes(Uint8Array.of(1, 2, 3), key), key);
 * ```
 *
 * @throws {SerializationError} Of kind `"cipher"` if the key or the context is wrong, or the data
 * was altered.
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 */
export function openBytes(
  blob: Uint8Array,
  key: SerializationKey,
  options?: ContextOptions,
): Uint8Array<ArrayBuffer> {
  assertBytes(blob, "blob");
  return openBlob(blob, openingKeyring(key), rawContextOf(options, "open")).plaintext;
}

/**
 * Like {@linkcode seal}, but gives base64url text for a cookie, a header or a URL.
 *
 * @example
 * ```ts
 * import { generateKey, sealToken } from "@toolkit-zero/core/veil";
 *
 * const token = sealToken({ user: 7 }, generateKey(), { expiresIn: 60_000 });
 * ```
 *
 * @throws {SerializationError} Of kind `"encode"` if the value cannot be sealed unchanged.
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 */
export function sealToken<T = unknown>(
  value: NoInfer<T>,
  key: SerializationKey,
  options?: SealOptions<T>,
): string {
  return toBase64Url(seal(value, key, options));
}

/**
 * Opens a token with a codec, and checks the value with a schema.
 *
 * @example
 * ```ts
 * import { generateKey, openToken, sealToken } from "@toolkit-zero/core/veil";
 *
 * const key = generateKey();
 * const { user } = openToken<{ user: number }>(sealToken({ user: 7 }, key), key);
 * ```
 *
 * @throws {SerializationError} Of kind `"cipher"` if the key or the context is wrong or the data
 * was altered, `"expired"` if its time is over, and `"decode"` if it is malformed or fails the
 * schema.
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 */
export function openToken<T>(text: string, key: SerializationKey, options: CheckedOptions<T>): T;
/** Gives back the value that {@linkcode sealToken} sealed, or throws a `SerializationError`. */
export function openToken<T = unknown>(
  text: string,
  key: SerializationKey,
  options?: OpenOptions<T>,
): T;
export function openToken(text: string, key: SerializationKey, options?: OpenOptions): unknown {
  if (typeof text !== "string") {
    throw new TypeError(`Cannot use the token: expected a string, got ${typeName(text)}`);
  }
  const blob = fromBase64Url(text);
  if (blob === undefined) {
    throw new SerializationError("cipher", "Cannot open: the token is not unpadded base64url");
  }
  return open(blob, key, options);
}

function expiryTime(expiresIn: number | undefined): number | undefined {
  if (expiresIn === undefined) return undefined;
  if (!Number.isFinite(expiresIn) || expiresIn < 0) {
    throw new RangeError("Cannot seal: expiresIn must be a finite number of ms, 0 or more");
  }
  return Date.now() + expiresIn;
}
