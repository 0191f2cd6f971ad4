// What both the vectors and the runner's cases start from. None of it is secret.

import { bech32 } from "@scure/base";
import { kem, whole } from "../support/reference_session.ts";
import { frameOf, join } from "./format.ts";

/** It looks like base64url on purpose. A text key is hashed, and never decoded. */
export const KEY = "c29tZSBrZXkgZm9yIHRoZSBjb25mb3JtYW5jZSBraXQ";
export const CALLER = "pump-é";
/** It is not UTF-8 on purpose. */
export const TICKET = Uint8Array.of(0xff, 0x00, 0xc3, 0x28, 0x0a, 0x80);

/** The bytes `first`, `first + 1` and so on, modulo 251. */
export const counting = (length: number, first = 0) =>
  Uint8Array.from({ length }, (_, at) => (first + at) % 251);

async function pairFrom(secret: Uint8Array) {
  const { publicKey } = await kem.generateKeyPairDerand(new Uint8Array(whole(secret)));
  const text = (prefix: string, bytes: Uint8Array) =>
    bech32.encode(prefix, bech32.toWords(bytes), false);
  return {
    secretKey: text("AGE-SECRET-KEY-PQ-", secret).toUpperCase(),
    publicKey: text("age1pq", new Uint8Array(await kem.serializePublicKey(publicKey))),
  };
}

export const [SERVER, DEVICE] = [await pairFrom(counting(32, 1)), await pairFrom(counting(32, 2))];

export const PATHS = [
  "/",
  "/a/b/",
  "//a//b",
  "/%c3%a9",
  "/é",
  "/a b",
  "/a|b",
  "/a^b",
  "/a%7cb%5eb",
  "/a/../b",
  "/a/%2e%2E/b/.",
  "/a%2fb",
  "/%41",
  "/100%",
  "/a{b}`c`",
  "/a:b@c;d=e,f+g!$&'()*[]~",
];

/** Bodies that a reader must refuse. Each has the length that its head states, and its frames under a key. */
export const BROKEN_BODIES: Record<
  string,
  (key: Uint8Array) => [length: string, body: Uint8Array]
> = {
  "cut between frames": (key) => ["*", frameOf(key, 1, "ab", false)],
  "cut within a frame": (key) => ["*", frameOf(key, 1, "ab", true).subarray(0, -1)],
  "cut before its first frame": () => ["2", join()],
  "reordered": (
    key,
  ) => [
    "*",
    join(frameOf(key, 2, "b", false), frameOf(key, 1, "a", false), frameOf(key, 3, "c", true)),
  ],
  "altered": (
    key,
  ) => ["*", frameOf(key, 1, "ab", true).map((byte, at) => at === 4 ? byte ^ 1 : byte)],
  "oversized": (key) => ["*", frameOf(key, 1, counting(65_537), true)],
  "followed by a trailing frame": (
    key,
  ) => ["*", join(frameOf(key, 1, "a", true), frameOf(key, 2, "b", true))],
  "followed by a trailing byte": (key) => ["*", join(frameOf(key, 1, "a", true), [0])],
  "empty in a frame that is not the last": (
    key,
  ) => ["*", join(frameOf(key, 1, "", false), frameOf(key, 2, "a", true))],
  "shorter than its head says": (key) => ["3", frameOf(key, 1, "ab", true)],
  "longer than its head says": (key) => ["1", frameOf(key, 1, "ab", true)],
};
