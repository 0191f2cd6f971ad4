import { sha256 } from "@noble/hashes/sha2.js";
import { isBytes, randomBytes, toBase64Url, utf8 } from "../internal/bytes.ts";
import { typeName } from "../internal/type_name.ts";
import { KEY_LENGTH } from "./cipher.ts";
import { provenKeys, TEXT } from "./proven.ts";
import { describePublic } from "./public_text.ts";
import { Recent } from "./recent.ts";

/**
 * A string (the cipher key is its SHA-256), 32 raw bytes, or an array of those.
 * In an array the first key seals and any key opens, which is how keys are rotated.
 */
export type SerializationKey = string | Uint8Array | readonly (string | Uint8Array)[];

/** The Rust crate's two ways to name a key. */
export const SerializationKey: {
  /** The key that is used when none is given. It is public, and hides nothing. */
  readonly Default: "serialization/deserialization";
  /** Gives the string itself, which is all that a key needs to be here. */
  Value(key: string): string;
} = /* @__PURE__ */ Object.freeze({
  Default: "serialization/deserialization",
  Value(key: string): string {
    toCipherKey(key);
    return key;
  },
});

/** Cipher keys, at least one. They are never written to. */
export type Keyring = readonly [Uint8Array, ...Uint8Array[]];

// Programs use few keys many times. With this cache, a small sealed request takes a fifth less time.
const hashedKeys = /* @__PURE__ */ new Recent<Uint8Array>(64);

/** What files and shells leave around a key. It is hashed with the key, so it makes another. */
const FLAWS: [RegExp, string][] = [
  [/^\uFEFF/, "starts with a byte order mark"],
  [/^[\r\n]|[\r\n]$/, "has a line break at its start or end"],
  [/^\s|\s$/, "has a space at its start or end"],
  [/^["'`“‘].*["'`”’]$/s, "has quotes around it"],
];

/** On the hash of a key that has one of them. */
const FLAW = Symbol("flaw");

/** On the hash of text that anyone may know: what that text is. */
const PUBLIC = Symbol("public");

/** Words to add to a failure to open, if one of the keys looks as if it was copied badly. */
export function keyHint(keys: readonly Uint8Array[]): string {
  const flaw = keys.map((key: Uint8Array & { [FLAW]?: string }) => key[FLAW]).find(Boolean);
  return flaw ? ` (the key ${flaw}, which counts as part of it)` : "";
}

/** Checks a user's key and turns it into cipher keys to keep. Raw bytes are copied. */
export function toKeyring(key: SerializationKey | undefined): Keyring {
  return forSealing(ringOf(key, keepKey));
}

function keepKey(key: unknown): Uint8Array {
  return typeof key === "string" ? toCipherKey(key) : new Uint8Array(toCipherKey(key));
}

/** Like {@linkcode toKeyring} without the copy, for keys that are used at once. */
export function borrowKeyring(key: SerializationKey | undefined): Keyring {
  return forSealing(ringOf(key, toCipherKey));
}

/** The same for keys that only open. What was once sealed with any key must still open. */
export function openingKeyring(key: SerializationKey | undefined): Keyring {
  return ringOf(key, toCipherKey);
}

/** Refuses a ring that would let in whoever knows a public key, wherever in the ring that stands. */
export function forAdmitting(ring: Keyring): Keyring {
  for (const key of ring) forSealing([key]);
  return ring;
}

function forSealing(ring: Keyring): Keyring {
  if (!(PUBLIC in ring[0])) return ring;
  const advice = "see sealFor and publicKeyClient";
  throw new TypeError(
    `Cannot use the key: it is ${ring[0][PUBLIC]}, which would hide nothing here (${advice})`,
  );
}

function ringOf(key: unknown, convert: (key: unknown) => Uint8Array): Keyring {
  if (!Array.isArray(key)) return [convert(key)];
  if (key.length === 0) throw new TypeError("Cannot use the key: the array of keys is empty");
  return [convert(key[0]), ...Array.from(key.slice(1), convert)];
}

function toCipherKey(key: unknown): Uint8Array {
  if (key === undefined || key === "") {
    const state = key === "" ? "empty" : "undefined";
    throw new TypeError(`Cannot use the key: it is ${state} (is an environment variable unset?)`);
  }
  if (typeof key === "string") return hashKey(key);
  if (!isBytes(key)) {
    throw new TypeError(
      `Cannot use the key: expected a string or a Uint8Array, got ${typeName(key)}`,
    );
  }
  if (key.length !== KEY_LENGTH) {
    throw new TypeError(`Cannot use the key: expected ${KEY_LENGTH} bytes, got ${key.length}`);
  }
  return key;
}

function hashKey(text: string): Uint8Array {
  let hashed = hashedKeys.get(text) ?? provenKeys.get(text);
  if (hashed === undefined) {
    hashed = Object.defineProperty(sha256(utf8(text, "key")), TEXT, { value: text });
    const flaw = FLAWS.find(([pattern]) => pattern.test(text));
    if (flaw) Object.defineProperty(hashed, FLAW, { value: flaw[1] });
    const description = describePublic(text);
    if (description) Object.defineProperty(hashed, PUBLIC, { value: description });
    hashedKeys.set(text, hashed);
  }
  return hashed;
}

/**
 * Makes a random 256-bit key, as 43 characters that are safe in environment variables.
 *
 * @example
 * ```ts
 * import { generateKey } from "@toolkit-zero/core/veil";
 *
 * const key = generateKey();
 * ```
 */
export function generateKey(): string {
  return toBase64Url(randomBytes(KEY_LENGTH));
}
