import { assert, assertEquals, assertThrows } from "@std/assert";
import { encode } from "@std/msgpack/encode";
import * as fc from "fast-check";
import { deepStrictEqual } from "node:assert";
import { open, openBytes, seal, sealBytes, SerializationError } from "../../../veil/mod.ts";
import { hex, KEY, nested, pattern, plainValue, richValue, SEEDED } from "../../support/data.ts";

const roundTrip = <T>(value: T) => open<T>(seal(value, KEY), KEY);

Deno.test("any accepted value comes back equal", () => {
  fc.assert(fc.property(richValue, (value) => deepStrictEqual(roundTrip(value), value)), SEEDED);
});

Deno.test("plain data is written as @std/msgpack writes it", () => {
  const check = (value: unknown) =>
    assertEquals(openBytes(seal(value, KEY), KEY).toHex(), encode(value as null).toHex());
  fc.assert(fc.property(plainValue, check), SEEDED);
  for (const edge of [2 ** 5, 2 ** 7, 2 ** 8, 2 ** 15, 2 ** 16, 2 ** 31, 2 ** 32]) {
    check([edge - 1, edge, edge + 1, 1 - edge, -edge, -edge - 1]);
  }
  for (const length of [15, 16, 31, 32, 64, 65, 255, 256, 65535, 65536]) {
    const keys = Array.from({ length }, (_, at) => `k${at}`);
    const record = Object.fromEntries(keys.map((key) => [key, 0]));
    check(["x".repeat(length), "é".repeat(length), pattern(length), keys, record]);
  }
});

Deno.test("what MessagePack would change comes back unchanged", () => {
  const values = ["\uFEFFa", -0, "\uD800", new Date(-1), new Map([[{ a: 1 }, new Set([NaN])]])];
  for (const value of values) deepStrictEqual(roundTrip(value), value);
  assert(Number.isNaN(roundTrip(new Date(NaN)).getTime()));
});

Deno.test("undefined properties are left out, also where the map's header shrinks", () => {
  assertEquals(Object.keys(roundTrip({ a: undefined })), []);
  const record = Object.fromEntries(Array.from({ length: 16 }, (_, at) => [`k${at}`, at]));
  const { k3: _, ...rest } = record;
  assertEquals(openBytes(seal([{ ...record, k3: undefined }, 1], KEY), KEY), encode([rest, 1]));
});

Deno.test("an object with 70,000 keys comes back", () => {
  const record = Object.fromEntries(Array.from({ length: 70_000 }, (_, at) => [`k${at}`, at]));
  deepStrictEqual(roundTrip(record), record);
});

Deno.test("an own __proto__ key stays a key", () => {
  const opened = roundTrip(JSON.parse('{"__proto__":{"admin":true}}'));
  assertEquals(Object.entries(opened), [["__proto__", { admin: true }]]);
  assertEquals(opened.admin, undefined);
});

Deno.test("a value that would change is refused with its path", () => {
  class User {}
  const cycle: Record<string, unknown> = {};
  cycle.self = cycle;
  const cases: [unknown, string][] = [
    [{ items: [0, 1, 2, { owner: new User() }] }, "items[3].owner: an instance of User"],
    [cycle, "self: it contains itself"],
    [undefined, "the value: it is undefined"],
    [[1, undefined], "[1]: it is undefined"],
    [new Array(1), "[0]: it is undefined"],
    [{ "a b": () => {} }, '["a b"]: it is a function'],
    [{ n: 2n ** 64n }, "n: the bigint"],
    [{ [Symbol()]: 1 }, "symbol as a key"],
    [Object.assign([1], { extra: 2 }), "extra properties"],
    [new Float32Array(1), "Float32Array"],
    [/a/, "RegExp"],
    [nested(513), "512 levels"],
  ];
  for (const [value, message] of cases) {
    assertEquals(assertThrows(() => seal(value, KEY), SerializationError, message).kind, "encode");
  }
});

Deno.test("512 levels are allowed, plain or rich, and a value may appear twice", () => {
  const shared = { a: 1 };
  for (const value of [nested(512), nested(512, new Date(5)), [shared, shared]]) {
    assertEquals(JSON.stringify(roundTrip(value)), JSON.stringify(value));
  }
});

Deno.test("a getter may seal while its object is being sealed", () => {
  const opened = roundTrip({
    before: "a",
    get inner() {
      return seal("b", KEY);
    },
  });
  assertEquals([opened.before, open(opened.inner, KEY)], ["a", "b"]);
});

Deno.test("authentic but malformed plaintext is a decode error that names the cause", () => {
  const cases: [string, string][] = [
    ["", "ends too soon"],
    ["92 01", "ends too soon"],
    ["dd ffffffff", "ends too soon"],
    ["01 02", "more bytes follow"],
    ["d4 01 00", "extension types"],
    ["a1 ff", "not valid UTF-8"],
    ["a3 efbbbf", "U+FEFF"],
    ["81 a9 5f5f70726f746f5f5f 01", "__proto__"],
    ["91".repeat(100_000) + "01", "nested too deeply"],
    ["c1 04 01", "newer version"],
    ["c1 02 91 63", "unknown tag"],
    ["c1 02 92 02 01", "a key has no value"],
    ["c1 01 7ff8000000000000 01", "expiry"],
  ];
  for (const [bytes, message] of cases) {
    const blob = sealBytes(hex(bytes), KEY);
    assertEquals(assertThrows(() => open(blob, KEY), SerializationError, message).kind, "decode");
  }
});

Deno.test("a cut plaintext is a decode error; a damaged one never throws anything else", () => {
  const property = fc.property(richValue, fc.nat(), fc.nat(255), (value, at, byte) => {
    const plaintext = openBytes(seal(value, KEY), KEY);
    const cut = sealBytes(plaintext.subarray(0, at % plaintext.length), KEY);
    assertEquals(assertThrows(() => open(cut, KEY), SerializationError).kind, "decode");
    plaintext[at % plaintext.length] = byte;
    try {
      open(sealBytes(plaintext, KEY), KEY);
    } catch (error) {
      assert(error instanceof SerializationError && error.kind !== "cipher");
    }
  });
  fc.assert(property, SEEDED);
});
