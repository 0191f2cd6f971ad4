// Keys as age writes them.

import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { ml_kem768_x25519 } from "@noble/post-quantum/hybrid.js";
import { bech32 } from "@scure/base";
import { randomBytes } from "../../internal/bytes.ts";
import { typeName } from "../../internal/type_name.ts";

/** A secret key and its public key, as text. */
export interface KeyPair {
  /** `AGE-SECRET-KEY-PQ-1…`. It opens, and it proves who its holder is. */
  secretKey: string;
  /** `age1pq1…`. Anyone may know it. */
  publicKey: string;
}

export interface ParsedKey {
  text: string;
  bytes: Uint8Array;
  isPostQuantum: boolean;
}

const KINDS = [
  { prefix: "age1pq1", kind: "public", length: 1216, isPostQuantum: true },
  { prefix: "age1", kind: "public", length: 32, isPostQuantum: false },
  { prefix: "AGE-SECRET-KEY-PQ-1", kind: "secret", length: 32, isPostQuantum: true },
  { prefix: "AGE-SECRET-KEY-1", kind: "secret", length: 32, isPostQuantum: false },
] as const;

/**
 * Makes a post-quantum key pair, which the program `age` can use too.
 *
 * @example
 * ```ts
 * import { generateKeyPair } from "@toolkit-zero/core/public-key";
 *
 * const { secretKey, publicKey } = await generateKeyPair();
 * ```
 */
export function generateKeyPair(): Promise<KeyPair> {
  const secret = randomBytes(32);
  const secretKey = encodeKey("AGE-SECRET-KEY-PQ-", secret).toUpperCase();
  return Promise.resolve({ secretKey, publicKey: postQuantumPublicKey(secret) });
}

/**
 * Gives the public key that belongs to a secret key.
 *
 * @example
 * ```ts
 * import { generateKeyPair, publicKeyOf } from "@toolkit-zero/core/public-key";
 *
 * const publicKey = await publicKeyOf((await generateKeyPair()).secretKey);
 * ```
 *
 * @throws {TypeError} If a key is mistyped, or is not of the kind that is needed.
 */
export async function publicKeyOf(secretKey: string): Promise<string> {
  const { text, bytes, isPostQuantum } = parseKey(secretKey, "secret");
  if (isPostQuantum) return postQuantumPublicKey(bytes);
  return await (await import("age-encryption")).identityToRecipient(text);
}

/** A service worker may not import anything late, so a session's keys do without age's library. */
function postQuantumPublicKey(secret: Uint8Array): string {
  return encodeKey("age1pq", ml_kem768_x25519.getPublicKey(secret));
}

function encodeKey(prefix: string, bytes: Uint8Array): string {
  return bech32.encode(prefix, bech32.toWords(bytes), false);
}

/**
 * Names a public key in 40 hexadecimal digits.
 *
 * @example
 * ```ts
 * import { fingerprint, generateKeyPair } from "@toolkit-zero/core/public-key";
 *
 * const names = new Map([[fingerprint((await generateKeyPair()).publicKey), "pump-7"]]);
 * ```
 *
 * @throws {TypeError} If a key is mistyped, or is not of the kind that is needed.
 */
export function fingerprint(publicKey: string): string {
  return fingerprintOf(sha256(parseKey(publicKey, "public").bytes));
}

export function fingerprintOf(digest: Uint8Array): string {
  return bytesToHex(digest.subarray(0, 20));
}

/** No error quotes the text, which may be a secret. */
export function parseKey(given: unknown, wanted: "public" | "secret"): ParsedKey {
  const refuse = (reason: string): never => {
    throw new TypeError(`Cannot use the ${wanted} key: ${reason}`);
  };
  if (given === undefined || given === "") {
    refuse("it is missing (is an environment variable unset?)");
  }
  if (typeof given !== "string") return refuse(`expected text, got ${typeName(given)}`);
  const text = given.trim();
  const found = KINDS.find(({ prefix }) => text.startsWith(prefix));
  if (found === undefined) {
    const start = wanted === "public" ? "age1" : "AGE-SECRET-KEY-";
    return refuse(
      `expected one that starts with "${start}"; a shared key or an SSH key will not do`,
    );
  }
  const { kind, length, isPostQuantum } = found;
  if (kind !== wanted) {
    refuse(`it is a ${kind} key${kind === "secret" ? ", which must not be handed out" : ""}`);
  }
  // The last "1" ends the prefix, so a plugin's key has a longer one.
  if (/^age1[a-z]{2,20}1/.test(text) && !isPostQuantum) {
    refuse("it is mistyped, or is for a plugin of age");
  }
  const expected = found.prefix.length + Math.ceil(length * 8 / 5) + 6;
  if (text.length !== expected) {
    refuse(
      `it is ${
        text.length < expected ? "cut" : "too long"
      }: it has ${text.length} characters, and needs ${expected}`,
    );
  }
  const decoded = bech32.decodeUnsafe(text as `${string}1${string}`, false);
  const bytes = decoded && bech32.fromWordsUnsafe(decoded.words);
  return bytes?.length === length
    ? { text, bytes, isPostQuantum }
    : refuse("it is mistyped, since its checksum is wrong");
}

/** One key or several, and at least one. */
export function parseKeys(given: unknown, wanted: "public" | "secret"): ParsedKey[] {
  if (!Array.isArray(given)) return [parseKey(given, wanted)];
  if (given.length === 0) throw new TypeError(`Cannot use the ${wanted} keys: the array is empty`);
  return given.map((key) => parseKey(key, wanted));
}

export function forSessions(key: ParsedKey): ParsedKey {
  if (key.isPostQuantum) return key;
  throw new TypeError(
    "Cannot use the key: a session needs a post-quantum one, as generateKeyPair makes",
  );
}
