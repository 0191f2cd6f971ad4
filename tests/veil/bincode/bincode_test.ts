import { assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { deepStrictEqual } from "node:assert";
import * as bincode from "../../../veil/bincode/mod.ts";
import { open, seal, SerializationError } from "../../../veil/mod.ts";
import { hex, KEY, SEEDED } from "../../support/data.ts";
import { damaged, fuzz, orRefusal } from "../../support/fuzz.ts";

type Typed = { codec: bincode.Codec; values: fc.Arbitrary<unknown>; isNullable?: boolean };

const text = fc.string({ unit: "binary", size: "medium" });
const integers: Typed[] = [8, 16, 32, 64, 128].flatMap((bits) =>
  ["u", "i"].map((sign) => {
    const min = sign === "u" ? 0n : -(2n ** BigInt(bits - 1));
    const all = fc.tuple(fc.bigInt({ min, max: min + 2n ** BigInt(bits) - 1n }), fc.nat(bits)).map((
      [n, shift],
    ) => n >> BigInt(shift));
    return { codec: bincode[`${sign}${bits}` as "u8"], values: bits > 32 ? all : all.map(Number) };
  })
);
const keys = fc.constantFrom<Typed>(...integers, { codec: bincode.string, values: text });
const leaves = fc.oneof(
  keys,
  fc.constantFrom<Typed>(
    { codec: bincode.bool, values: fc.boolean() },
    { codec: bincode.f32, values: fc.float() },
    { codec: bincode.f64, values: fc.double() },
    { codec: bincode.char, values: fc.string({ unit: "binary", minLength: 1, maxLength: 1 }) },
    { codec: bincode.bytes, values: fc.uint8Array({ maxLength: 300, size: "medium" }) },
    { codec: bincode.unit, values: fc.constant(null), isNullable: true },
    {
      codec: bincode.duration,
      values: fc.tuple(fc.bigInt(0n, 2n ** 64n - 1n), fc.nat(999_999_999)).map(([secs, nanos]) => ({
        secs,
        nanos,
      })),
    },
  ),
);

const few = <T>(values: fc.Arbitrary<T>) => fc.array(values, { maxLength: 4 });

function compose([kind, a, b, key]: [number, Typed, Typed, Typed]): Typed {
  const both = fc.tuple(a.values, b.values);
  return [
    { codec: bincode.vec(a.codec), values: few(a.values) },
    { codec: bincode.array(a.codec, 2), values: fc.tuple(a.values, a.values) },
    { codec: bincode.tuple(a.codec, b.codec), values: both },
    { codec: bincode.struct({ b: b.codec, a: a.codec }), values: both.map(([a, b]) => ({ a, b })) },
    {
      codec: bincode.map(key.codec, a.codec),
      values: few(fc.tuple(key.values, a.values)).map((all) => new Map(all)),
    },
    { codec: bincode.set(key.codec), values: few(key.values).map((all) => new Set(all)) },
    {
      codec: bincode.option(a.codec),
      values: fc.option(a.values.map((some) => a.isNullable ? { some } : some)),
      isNullable: true,
    },
    {
      codec: bincode.enumeration({ No: null, A: a.codec }),
      values: fc.oneof(fc.constant({ tag: "No" }), a.values.map((value) => ({ tag: "A", value }))),
    },
    { ...a, codec: bincode.lazy(() => a.codec) },
  ][kind]!;
}

const types = (depth: number): fc.Arbitrary<Typed> =>
  depth === 0 ? leaves : fc.oneof(leaves, {
    weight: 3,
    arbitrary: fc.tuple(fc.nat(8), types(depth - 1), types(depth - 1), keys).map(compose),
  });
const samples = types(3).chain(({ codec, values }) => values.map((value) => ({ codec, value })));

Deno.test("values of generated types come back equal", () => {
  fc.assert(
    fc.property(
      samples,
      ({ codec, value }) =>
        deepStrictEqual(open(seal(value, KEY, { codec }), KEY, { codec }), value),
    ),
    SEEDED,
  );
  for (const length of [63, 64, 65, 83, 84, 250, 251, 70_000]) {
    for (const one of ["a", "é", "泵", "🚰"]) {
      assertEquals(
        bincode.string.decode(bincode.string.encode(one.repeat(length))),
        one.repeat(length),
      );
    }
  }
});

Deno.test("damaged bytes give our error, or a value that can be written again", () =>
  fuzz(
    samples.chain(({ codec, value }) =>
      damaged(fc.constant(codec.encode(value))).map((bytes) => ({ codec, bytes }))
    ),
    ({ codec, bytes }) => {
      const value = orRefusal(() => codec.decode(bytes), SerializationError);
      if (value !== undefined) deepStrictEqual(codec.decode(codec.encode(value)), value);
    },
  ));

Deno.test("a value that does not fit is refused with its path", () => {
  const cases: [bincode.Codec, unknown, string][] = [
    [bincode.u8, 256, "0 to 255"],
    [bincode.i16, -32769, "-32768 to"],
    [bincode.u32, 1.5, "whole number"],
    [bincode.u64, -1n, "0 to 18446744073709551615"],
    [bincode.i64, 1, "a bigint"],
    [bincode.f32, 1e39, "too large"],
    [bincode.string, "a\uD800", "surrogate"],
    [bincode.string, "a".repeat(99) + "\uDC00", "surrogate"],
    [bincode.char, "\uD800", "surrogate"],
    [bincode.char, "ab", "one code point"],
    [bincode.array(bincode.u8, 2), [1], "2 items"],
    [bincode.option(bincode.u8), undefined, "a number"],
    [bincode.duration, { secs: 0n, nanos: 1e9 }, ".nanos: expected less"],
    [bincode.struct({ a: bincode.u8 }), { a: 1, b: 2 }, ".b: the type has no such field"],
    [bincode.enumeration({ A: null }), { tag: "B" }, "one of A"],
    [bincode.set(bincode.tuple(bincode.u8)), new Set([[1], [1]]), "twice"],
  ];
  for (const [inner, value, words] of cases) {
    const codec = bincode.struct({ items: bincode.vec(inner) });
    const error = assertThrows(
      () => seal({ items: [value] }, KEY, { codec }),
      SerializationError,
      words,
    );
    assertEquals([error.kind, error.message.startsWith("Cannot seal items[0]")], ["encode", true]);
  }
  assertThrows(() => bincode.struct({ b: bincode.u8, 1: bincode.u8 }), TypeError, '"1"');
  assertThrows(() => bincode.vec(undefined as never), TypeError, "bincode.u32");
});

Deno.test("lengths, depth and items that take no bytes have limits, both ways", () => {
  const refused = (codec: bincode.Codec, bytes: string, words: string) =>
    assertThrows(() => codec.decode(hex(bytes)), SerializationError, words);
  refused(bincode.vec(bincode.f64), "fc ffffffff 00", "ends too soon");
  refused(bincode.vec(bincode.unit), "fd ffffffffffffffff", "take no bytes");
  refused(bincode.vec(bincode.vec(bincode.unit)), "02 fc00000f00 fc00000f00", "take no bytes");
  refused(bincode.vec(bincode.array(bincode.unit, 1000)), "fb ffff", "take no bytes");
  assertThrows(
    () => bincode.vec(bincode.unit).encode(Array(1_000_001).fill(null)),
    SerializationError,
    "take no bytes",
  );
  type Tree = { children: Tree[] };
  const Tree: bincode.Codec<Tree> = bincode.struct({
    children: bincode.vec(bincode.lazy(() => Tree)),
  });
  const deepest = Tree.decode(hex("01".repeat(512) + "00"));
  assertEquals(Tree.encode(deepest).length, 513);
  refused(Tree, "01".repeat(513) + "00", "512 levels");
  assertThrows(() => Tree.encode({ children: [deepest] }), SerializationError, "512 levels");
});
