import { assert, assertEquals, assertRejects } from "@std/assert";
import { scryptSync } from "node:crypto";
import { deriverOf } from "../../veil/hkdf.ts";
import { deriveKey } from "../../veil/mod.ts";

Deno.test("deriveKey is scrypt at OWASP's cost, and timers run meanwhile", async () => {
  let ticks = 0;
  const timer = setInterval(() => ticks++, 1);
  const key = await deriveKey("correct horse", "salt");
  clearInterval(timer);
  const expected = scryptSync("correct horse", "salt", 32, { N: 2 ** 17, maxmem: 2 ** 28 });
  assertEquals(key, new Uint8Array(expected));
  assert(ticks > 1, `The timer ran ${ticks} times`);
});

Deno.test("deriveKey normalises the passphrase", async () => {
  const options = { N: 16 };
  assertEquals(await deriveKey("e\u0301", "s", options), await deriveKey("\u00e9", "s", options));
});

Deno.test("deriveKey names what is missing or wrong", async () => {
  await assertRejects(() => deriveKey("", "salt"), TypeError, "passphrase");
  await assertRejects(() => deriveKey("a", ""), TypeError, "salt");
  await assertRejects(() => deriveKey("a", undefined as never), TypeError, "salt");
  await assertRejects(() => deriveKey("a", "salt", { N: 3 }), RangeError, "N");
});

Deno.test("HKDF gives RFC 5869's first answer, with the runtime's own and without", () => {
  const counting = (from: number, length: number) =>
    Uint8Array.from({ length }, (_, at) => from + at);
  for (const native of [undefined, null]) {
    const derive = deriverOf(new Uint8Array(22).fill(0x0b), counting(0, 13), native);
    assertEquals(derive(counting(0xf0, 10), 16).toHex(), "3cb25f25faacd57a90434f64d0362f2a");
  }
});
