import { assert, assertEquals, assertRejects } from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../../internal/bytes.ts";
import { openStream, sealStream, SerializationError } from "../../veil/mod.ts";
import { KEY, pattern, SEEDED } from "../support/data.ts";

const CHUNK = 65536;
const HEADER = 37;

async function pipe(
  bytes: Uint8Array,
  transform: TransformStream<Uint8Array, Uint8Array>,
  step = Infinity,
  output: Uint8Array[] = [],
) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += step) pieces.push(bytes.subarray(at, at + step));
  for await (const chunk of ReadableStream.from(pieces).pipeThrough(transform)) output.push(chunk);
  return concat(output);
}

Deno.test("a stream comes back whole, however it is chunked", async () => {
  const lengths = fc.constantFrom(0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK, 200_000);
  const steps = fc.oneof(
    fc.integer({ min: 500, max: 150_000 }),
    fc.constantFrom(CHUNK, CHUNK + 16),
  );
  const property = fc.asyncProperty(lengths, steps, steps, async (length, first, second) => {
    const sealed = await pipe(pattern(length), sealStream(KEY), first);
    assertEquals(sealed.length, HEADER + length + 16 * Math.max(1, Math.ceil(length / CHUNK)));
    assertEquals((await pipe(sealed, openStream(KEY), second)).toHex(), pattern(length).toHex());
  });
  await fc.assert(property, { ...SEEDED, numRuns: 50 });
  const sealed = await pipe(pattern(99), sealStream(KEY), 1);
  assertEquals(await pipe(sealed, openStream(KEY), 1), pattern(99));
});

Deno.test("a cut, reordered, repeated or extended stream fails, and leaks nothing", async () => {
  const data = pattern(3 * CHUNK);
  const sealed = await pipe(data, sealStream(KEY));
  const header = sealed.subarray(0, HEADER);
  const chunk = (at: number) => sealed.subarray(HEADER + at * (CHUNK + 16)).subarray(0, CHUNK + 16);
  const other = await pipe(data, sealStream(KEY));
  const damaged = [
    [],
    [header],
    [header, chunk(0)],
    [header, chunk(0), chunk(1)],
    [sealed.subarray(0, -1)],
    [header, chunk(1), chunk(0), chunk(2)],
    [header, chunk(0), chunk(0), chunk(1), chunk(2)],
    [sealed, pattern(1)],
    [sealed, chunk(2)],
    [other.subarray(0, HEADER), sealed.subarray(HEADER)],
    [sealed.with(100_000, sealed[100_000]! ^ 1)],
  ];
  for (const parts of damaged) {
    const released: Uint8Array[] = [];
    const opening = () => pipe(concat(parts), openStream(KEY), 9999, released);
    assertEquals((await assertRejects(opening, SerializationError)).kind, "cipher");
    assert(data.toHex().startsWith(concat(released).toHex()));
  }
});

Deno.test("a stream takes a context and key arrays, and names an unknown version", async () => {
  const sealed = await pipe(pattern(70_000), sealStream("old", { context: "a" }));
  assertEquals((await pipe(sealed, openStream(["new", "old"], { context: "a" }))).length, 70_000);
  await assertRejects(() => pipe(sealed, openStream("old")), SerializationError, "key or context");
  const future = sealed.with(4, 2);
  await assertRejects(() => pipe(future, openStream("old")), SerializationError, "version 2");
});
