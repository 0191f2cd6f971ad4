import * as fc from "fast-check";

export const KEY = "a key for tests";
export const SEEDED = { seed: 20240607, numRuns: 300 };

export const bytesOf = (text: string) => new TextEncoder().encode(text);
export const textOf = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
export const hex = (text: string) => Uint8Array.fromHex(text.replaceAll(" ", ""));

/** Bytes with no short period, the same on every run. */
export const pattern = (length: number) =>
  Uint8Array.from({ length }, (_, at) => (at * 7 + (at >> 8) * 13 + (at >> 16)) & 255);

/** The same bytes, as a view at an odd offset of a larger buffer. */
export function atOddOffset(bytes: Uint8Array) {
  const view = new Uint8Array(bytes.length + 9).subarray(3, 3 + bytes.length);
  view.set(bytes);
  return view;
}

export function nested(depth: number, leaf: unknown = 1) {
  for (let level = 0; level < depth; level++) leaf = [leaf];
  return leaf;
}

function tree(leaves: fc.Arbitrary<unknown>[], keys: fc.Arbitrary<string>, isRich: boolean) {
  return fc.letrec((tie) => {
    const items = fc.array(tie("value"), { maxLength: 18 });
    const pairs = fc.array(fc.tuple(keys, tie("value")), { maxLength: 18 });
    const branches: fc.Arbitrary<unknown>[] = [items, pairs.map(Object.fromEntries)];
    if (isRich) branches.push(items.map((all) => new Set(all)), pairs.map((all) => new Map(all)));
    return { value: fc.oneof({ maxDepth: 3 }, fc.oneof(...leaves), ...branches) };
  }).value;
}

const scalars = [
  fc.constantFrom(null, true, false),
  fc.integer({ min: -40000, max: 70000 }),
  fc.maxSafeInteger(),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n }),
  fc.uint8Array({ maxLength: 300, size: "medium" }),
];

const plainText = fc.oneof(fc.string({ size: "medium" }), fc.string({ unit: "binary" }))
  .filter((text) => !text.startsWith("\uFEFF") && text !== "__proto__");

const anyText = fc.oneof(
  plainText,
  fc.constantFrom("__proto__", "constructor", "\uFEFF", "\uFEFFa", "a\uD800", "\uDC00\uD800"),
);

/** Values that are sealed as standard MessagePack. */
export const plainValue = tree(
  [...scalars, plainText, fc.double({ noNaN: true }).filter((n) => !Object.is(n, -0))],
  plainText,
  false,
);

/** Any value that `seal` accepts. */
export const richValue = tree(
  [...scalars, anyText, fc.double(), fc.constant(-0), fc.date({ noInvalidDate: true })],
  anyText,
  true,
);
