import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { deepStrictEqual } from "node:assert";
import { z } from "zod";
import * as bincode from "../../veil/bincode/mod.ts";
import { LessSafeKey } from "../../veil/less_safe.ts";
import {
  type Codec,
  jsonCodec,
  open,
  openToken,
  seal,
  sealToken,
  SerializationError,
} from "../../veil/mod.ts";
import { bytesOf, KEY, pattern, richValue, SEEDED, textOf } from "../support/data.ts";
import { orRefusal } from "../support/fuzz.ts";

const digits: Codec<number> = {
  name: "digits",
  encode: (n) => bytesOf(`${n}`),
  decode: (bytes) => Number(textOf(bytes)),
};

Deno.test("jsonCodec gives a value back equal, or refuses it with its path", () => {
  const codec = jsonCodec;
  fc.assert(
    fc.property(richValue, (value) => {
      const blob = orRefusal(() => seal(value, KEY, { codec }), SerializationError, /JSON has no/);
      if (blob) deepStrictEqual(open(blob, KEY, { codec }), value);
    }),
    SEEDED,
  );
  const fine = { text: "é\uD800\uFFFD", ["__proto__"]: [2 ** 60, 1e300, null] };
  deepStrictEqual(open(seal({ ...fine, gone: undefined }, KEY, { codec }), KEY, { codec }), fine);
  const circle: unknown[] = [];
  circle.push(circle);
  for (
    const lost of [
      new Date(),
      new Map(),
      pattern(1),
      1n,
      NaN,
      -0,
      undefined,
      new URL("a:b"),
      circle,
      { [Symbol()]: 1 },
      { toJSON() {} },
      Object.assign([], { a: 1 }),
    ]
  ) {
    assertThrows(() => seal({ a: [lost] }, KEY, { codec }), SerializationError, "Cannot seal a[0]");
  }
});

Deno.test("the wrong codec is an error that names it, wherever the bytes can tell", () => {
  const codecs = [undefined, jsonCodec, digits, bincode.u8] as (Codec<number> | undefined)[];
  for (const used of codecs) {
    for (const codec of codecs) {
      const opening = () => open(seal(7, KEY, { codec: used }), KEY, { codec });
      const isUnmarked = [used, codec].every((one) => one === undefined || one === bincode.u8);
      if (used === codec || isUnmarked) assertEquals(opening(), 7);
      else assertEquals(assertThrows(opening, SerializationError, "codec").kind, "decode");
    }
  }
  const lookalike = [0xc1, 4, ...bytesOf("codec"), 0];
  const codec = bincode.array(bincode.u8, 8);
  assertEquals(open(seal(lookalike, KEY, { codec }), KEY, { codec }), lookalike);
});

Deno.test("expiry and contexts work with a codec, or are refused", () => {
  const token = (expiresIn: number) =>
    sealToken(7, KEY, { codec: digits, expiresIn, context: "a" });
  const n: number = openToken(token(60_000), KEY, { codec: digits, context: "a" });
  const text: string = openToken(token(60_000), KEY, {
    codec: digits,
    context: "a",
    schema: z.number().transform(String),
  });
  assertEquals([n, text], [7, "7"]);
  assertThrows(
    () => openToken(token(0), KEY, { codec: digits, context: "a" }),
    SerializationError,
    "expired",
  );
  assertThrows(
    () => open(seal(7, KEY, { codec: bincode.u8, context: "a" }), KEY, { codec: bincode.u8 }),
    SerializationError,
    "context",
  );
  assertThrows(() => seal(7, KEY, { codec: bincode.u8, expiresIn: 1 }), TypeError, "expiresIn");
  // @ts-expect-error: the codec takes numbers.
  assertThrows(() => seal("7", KEY, { codec: bincode.u8 }), SerializationError, "a number");
});

Deno.test("another's codec is checked, and its errors cannot leak the value", () => {
  assertThrows(() => seal(1, KEY, { codec: { ...digits, name: "" } }), TypeError, "name");
  assertThrows(() => seal(1, KEY, { codec: "json" as never }), TypeError, "encode and decode");
  assertThrows(
    () => seal(1, KEY, { codec: { ...digits, encode: String as never } }),
    TypeError,
    "Uint8Array",
  );
  const codec = { ...jsonCodec, decode: (bytes: Uint8Array) => BigInt(textOf(bytes)) };
  const error = assertThrows(
    () => open(seal("secret", KEY, { codec: jsonCodec }), KEY, { codec }),
    SerializationError,
    "threw SyntaxError",
  );
  assert(!Deno.inspect(error).includes("secret"));
});

Deno.test("scatter sealing gives the bytes of one seal, in two buffers", () => {
  const [key, nonce, associatedData] = [new LessSafeKey(pattern(32)), pattern(12), pattern(5)];
  assertEquals(key.algorithm, {
    name: "ChaCha20-Poly1305",
    keyLength: 32,
    nonceLength: 12,
    tagLength: 16,
  });
  for (const [main, extra] of [[0, 0], [70, 3], [5000, 100]] as const) {
    const whole = pattern(main + extra);
    const buffers = {
      inOut: whole.slice(0, main),
      extraIn: whole.slice(main),
      extraOutAndTag: new Uint8Array(extra + 16),
    };
    key.sealScatter(nonce, buffers, { associatedData });
    assertEquals(
      Uint8Array.of(...buffers.inOut, ...buffers.extraOutAndTag),
      key.seal(nonce, whole, { associatedData }),
    );
  }
  const inOut = pattern(20);
  assertThrows(
    () => key.sealScatter(nonce, { inOut, extraIn: pattern(1), extraOutAndTag: pattern(16) }),
    TypeError,
    "17 bytes",
  );
  assertThrows(
    () => key.sealScatter(nonce, { inOut, extraIn: pattern(0), extraOutAndTag: inOut.subarray(4) }),
    RangeError,
    "overlaps",
  );
  assertEquals(inOut, pattern(20));
});
