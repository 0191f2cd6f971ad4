import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { LessSafeKey } from "../../veil/less_safe.ts";
import { SerializationError } from "../../veil/mod.ts";
import { NATIVE_FROM, nativeFor } from "../../veil/native.ts";
import { bytesOf, hex, pattern } from "../support/data.ts";

const key = new LessSafeKey(pattern(32));
const nonce = pattern(12);
const LENGTHS = [0, 1, 64, NATIVE_FROM - 1, NATIVE_FROM, NATIVE_FROM + 1, 70_000];

Deno.test("the vector of RFC 8439, section 2.8.2", () => {
  const key = new LessSafeKey(Uint8Array.from({ length: 32 }, (_, at) => 0x80 + at));
  const nonce = hex("07000000 4041424344454647");
  const options = { associatedData: hex("50515253 c0c1c2c3c4c5c6c7") };
  const plaintext = bytesOf(
    "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the " +
      "future, sunscreen would be it.",
  );
  const detached = key.sealDetached(nonce, plaintext, options);
  assertEquals(detached.ciphertext.subarray(0, 16), hex("d31a8d34648e60db7b86afbc53ef7ec2"));
  assertEquals(detached.tag, hex("1ae10b594f09e26a7e902ecbd0600691"));
  assertEquals(key.openDetached(nonce, detached, options), plaintext);
});

Deno.test("noble and the native cipher agree around the switch", () => {
  assert(nativeFor(NATIVE_FROM) !== null && nativeFor(NATIVE_FROM - 1) === null);
  for (const length of LENGTHS) {
    for (const associatedData of [pattern(0), pattern(17)]) {
      const expected = chacha20poly1305(pattern(32), nonce, associatedData).encrypt(
        pattern(length),
      );
      assertEquals(key.seal(nonce, pattern(length), { associatedData }), expected);
      assertEquals(key.open(nonce, expected, { associatedData }), pattern(length));
    }
  }
});

Deno.test("LessSafeKey works in place", () => {
  for (const length of LENGTHS) {
    const output = new Uint8Array(length + 16);
    output.set(pattern(length));
    const sealed = key.seal(nonce, output.subarray(0, length), { output });
    assertEquals(output, key.seal(nonce, pattern(length)));
    assert(key.open(nonce, sealed, { output }).buffer === output.buffer);
    assertEquals(output.subarray(0, length), pattern(length));
  }
});

Deno.test("a failed open writes nothing", () => {
  for (const length of LENGTHS) {
    const { ciphertext, tag } = key.sealDetached(nonce, pattern(length));
    tag[15]! ^= 1;
    const output = new Uint8Array(length);
    assertThrows(
      () => key.openDetached(nonce, { ciphertext, tag }, { output }),
      SerializationError,
    );
    assertEquals(output, new Uint8Array(length));
  }
});

Deno.test("LessSafeKey names a wrong length", () => {
  const [ciphertext, tag] = [pattern(4), pattern(15)];
  assertThrows(() => new LessSafeKey(pattern(16)), TypeError, "key: expected 32");
  assertThrows(() => key.seal(pattern(24), pattern(1)), TypeError, "nonce: expected 12");
  assertThrows(() => key.openDetached(nonce, { ciphertext, tag }), TypeError, "tag: expected 16");
  assertThrows(() => key.seal(nonce, pattern(1), { output: pattern(16) }), RangeError, "needs 17");
});
