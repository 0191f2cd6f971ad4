import { assert, assertEquals, assertMatch, assertNotEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { z } from "zod";
import {
  generateKey,
  open,
  openBytes,
  openToken,
  seal,
  sealBytes,
  sealToken,
  SerializationError,
  SerializationKey,
} from "../../veil/mod.ts";
import { fixClock } from "../support/clock.ts";
import { atOddOffset, bytesOf, KEY, pattern, richValue, SEEDED } from "../support/data.ts";

const kindOf = (run: () => unknown) => assertThrows(run, SerializationError).kind;

Deno.test("a flipped bit, a cut or a wrong key is a cipher error", () => {
  const property = fc.property(richValue, fc.nat(), (value, at) => {
    const blob = seal(value, KEY);
    assertEquals(kindOf(() => open(blob, `${KEY}${at}`)), "cipher");
    assertEquals(kindOf(() => open(blob.subarray(0, at % blob.length), KEY)), "cipher");
    blob[(at >> 3) % blob.length]! ^= 1 << (at & 7);
    assertEquals(kindOf(() => open(blob, KEY)), "cipher");
  });
  fc.assert(property, SEEDED);
});

Deno.test("each blob has its own nonce", () => {
  assertNotEquals(seal(1, KEY).subarray(0, 12), seal(1, KEY).subarray(0, 12));
});

Deno.test("the context must match, as text or as bytes", () => {
  const blob = seal(1, KEY, { context: "é" });
  assertEquals(open(blob, KEY, { context: bytesOf("é") }), 1);
  assertEquals(kindOf(() => open(blob, KEY)), "cipher");
  assertEquals(kindOf(() => open(blob, KEY, { context: "e" })), "cipher");
});

Deno.test("the default key is used only when the argument is left out", () => {
  assertEquals(open(seal(1), "serialization/deserialization"), 1);
  assertEquals(open(seal(1, SerializationKey.Default)), 1);
  for (const key of [undefined, "", [], [KEY, ""], new Uint8Array(31), 7, null, "\uD800"]) {
    assertThrows(() => seal(1, key as string), TypeError, "key");
    assertThrows(() => open(seal(1), key as string), TypeError, "key");
    assertThrows(() => sealToken(1, key as string), TypeError, "key");
    assertThrows(() => sealBytes(pattern(1), key as string), TypeError, "key");
  }
});

Deno.test("in an array of keys the first seals and any opens", () => {
  assertEquals(open(seal(1, ["new", "old"]), "new"), 1);
  assertEquals(open(seal(1, "old"), ["new", "old"]), 1);
  assertEquals(kindOf(() => open(seal(1, ["new", "old"]), "old")), "cipher");
});

Deno.test("keys, data, contexts and blobs may be views at odd offsets, and are not changed", () => {
  for (const length of [0, 5, 64, 1000, 5000]) {
    const [key, data] = [pattern(32), pattern(length)];
    const options = { context: atOddOffset(pattern(21)) };
    const blob = sealBytes(atOddOffset(data), atOddOffset(key), options);
    const view = atOddOffset(blob);
    assertEquals(openBytes(view, key, { context: pattern(21) }), data);
    assertEquals(view, blob);
  }
});

Deno.test("expiry is exact and cannot be stripped", () => {
  using clock = fixClock();
  const blob = seal(new Date(1), KEY, { expiresIn: 1000 });
  clock.now += 999;
  assertEquals(open(blob, KEY), new Date(1));
  clock.now += 1;
  assertEquals(kindOf(() => open(blob, KEY)), "expired");
  const stripped = Uint8Array.of(...blob.subarray(0, 12), ...blob.subarray(22));
  assertEquals(kindOf(() => open(stripped, KEY)), "cipher");
  for (const expiresIn of [-1, NaN, Infinity, "5" as never]) {
    assertThrows(() => seal(1, KEY, { expiresIn }), RangeError, "expiresIn");
  }
});

Deno.test("a schema gives its output, and its refusal shows no plaintext", () => {
  const schema = z.object({ role: z.enum(["user"]), n: z.string().transform(Number) });
  assertEquals(open(seal({ role: "user", n: "7" }, KEY), KEY, { schema }).n, 7);
  const blob = seal({ role: "hunter2", n: "7" }, KEY);
  const error = assertThrows(() => open(blob, KEY, { schema }), SerializationError, "at role");
  assertEquals(error.kind, "decode");
  assert(!Deno.inspect(error).includes("hunter2"));
  const slow = z.unknown().refine(() => Promise.resolve(true));
  assertThrows(() => open(blob, KEY, { schema: slow }), TypeError, "asynchronous");
});

Deno.test("a token is base64url, and has one spelling", () => {
  const token = sealToken("ab", KEY, { context: "cookie" });
  assertMatch(token, /^[\w-]{42}$/);
  assertEquals(openToken(token, KEY, { context: "cookie" }), "ab");
  const respelled = token.slice(0, -1) + String.fromCharCode(token.charCodeAt(41) + 1);
  for (const text of [`${token}==`, ` ${token}`, respelled, "", "a"]) {
    assertEquals(kindOf(() => openToken(text, KEY, { context: "cookie" })), "cipher");
  }
});

Deno.test("generateKey gives 256 random bits", () => {
  assertMatch(generateKey(), /^[\w-]{43}$/);
  assertNotEquals(generateKey(), generateKey());
});
