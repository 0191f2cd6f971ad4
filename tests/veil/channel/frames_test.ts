import { assertEquals, assertThrows } from "@std/assert";
import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { concat } from "../../../internal/bytes.ts";
import {
  BrokenFrames,
  FrameReader,
  FrameWriter,
  sealedLength,
} from "../../../veil/channel/frames.ts";

const key = new Uint8Array(32).fill(7);
const data = (length: number) => Uint8Array.from({ length }, (_, at) => at % 251);

/** A frame as docs/format.md has it. */
function frame(number: number, piece: Uint8Array, isLast: boolean) {
  const [size, nonce] = [new Uint8Array(4), new Uint8Array(12)];
  new DataView(size.buffer).setUint32(0, piece.length + (isLast ? 2 ** 31 : 0));
  nonce.set([number, Number(isLast)], 10);
  return concat([size, chacha20poly1305(key, nonce).encrypt(piece)]);
}

Deno.test("a writer cuts full frames, numbers them, and ends once", () => {
  const [writer, body] = [new FrameWriter(key), data(32_770)];
  const pair = (number: number, isLast: boolean) =>
    concat([
      frame(number, body.subarray(0, 32_768), false),
      frame(number + 1, body.subarray(32_768), isLast),
    ]).toHex();
  assertEquals([writer.write(body, false).toHex(), writer.write(body, true).toHex()], [
    pair(1, false),
    pair(3, true),
  ]);
  assertThrows(() => writer.write(body, true), TypeError, "has ended");
  assertEquals(new FrameWriter(key).write(data(0), true), frame(1, data(0), true));
  assertEquals([0, 1, 32_768, 32_769].map(sealedLength), [0, 21, 32_788, 32_809]);
});

Deno.test("a reader takes any cut of a whole body", () => {
  const sealed = concat([
    frame(1, data(3), false),
    frame(2, data(2), false),
    frame(3, data(0), true),
  ]);
  for (const length of [5, undefined]) {
    assertEquals(new FrameReader(key, length).readWhole(sealed), concat([data(3), data(2)]));
    const [reader, pieces] = [new FrameReader(key, length), [] as number[]];
    for (const byte of sealed) {
      assertEquals(reader.hasEnded, false);
      reader.feed(Uint8Array.of(byte));
      for (let piece; (piece = reader.next());) pieces.push(piece.length);
    }
    assertEquals([pieces, reader.hasEnded], [[3, 2, 0], true]);
  }
  assertEquals(new FrameReader(key, 65_536).readWhole(frame(1, data(65_536), true)).length, 65_536);
  assertEquals(new FrameReader(key, 0).readWhole(data(0)), data(0));
});

Deno.test("a reader refuses a body that was cut, extended, reordered or altered", () => {
  const [first, last] = [frame(1, data(3), false), frame(2, data(2), true)];
  const cases: [Uint8Array[], number | undefined, string][] = [
    [[first], undefined, "was cut before its end"],
    [[first, last.subarray(0, 9)], 5, "was cut before its end"],
    [[first, last, data(1)], 5, "has bytes after its end"],
    [[data(1)], 0, "has bytes after its end"],
    [[first, first], undefined, "was altered at frame 2"],
    [[first.with(0, 0x80)], 3, "was altered at frame 1"],
    [[first, last], 6, "has a wrong size at frame 2"],
    [[first, last], 2, "has a wrong size at frame 1"],
    [[frame(1, data(0), false)], undefined, "has a wrong size at frame 1"],
    [[frame(1, data(65_537), true)], undefined, "has a wrong size at frame 1"],
  ];
  for (const [parts, length, words] of cases) {
    assertThrows(() => new FrameReader(key, length).readWhole(concat(parts)), BrokenFrames, words);
  }
});
