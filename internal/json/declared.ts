// Reads JSON for a schema, which may declare what JSON lacks: dates, and integers of any size.

import { conform, type Convert, declares, Digits } from "../schema/conform.ts";
import { shapeOf } from "../schema/read_shape.ts";
import { mayContain, type Option, type Shape } from "../schema/shape.ts";
import type { Schema } from "../schema/standard.ts";
import { losesPrecision, readBigint, readDate } from "../schema/text.ts";
import { assertExact, parseAsIs, type Survey, survey } from "./parse.ts";

/** The same as `parseJson`, with each leaf of the type that the schema declares for it. */
export function parseDeclared(
  text: string,
  schema: Schema | undefined,
  found: Survey = survey(text),
  value: unknown = parseAsIs(text),
): unknown {
  const shape = schema && shapeOf(schema);
  if (!shape || !(shape.isBeyondJson ??= mayContain(shape, isBeyondJson))) {
    for (const [start, end] of found.large) assertExact(text, start, end);
    return value;
  }
  return found.large.length === 0 ? conform(value, shape, revive) : withDigits(text, found, shape);
}

/** Parses the text again, with each large number kept as its digits until its place is known. */
function withDigits(text: string, { large }: Survey, shape: Shape): unknown {
  // No string in the text can know this mark.
  const mark = crypto.getRandomValues(new Uint32Array(4)).join();
  const signed = large.map(([start, end]) =>
    [text[start - 1] === "-" ? start - 1 : start, end] as const
  );
  const pieces = signed.map(([start], at) =>
    `${text.slice(signed[at - 1]?.[1] ?? 0, start)}"${mark}${at}"`
  );
  const places: [holder: Record<string, unknown>, key: string, at: number][] = [];
  const root = JSON.parse(
    `[${pieces.join("")}${text.slice(signed.at(-1)![1])}]`,
    function (key, item) {
      if (typeof item !== "string" || !item.startsWith(mark)) return item;
      const at = Number(item.slice(mark.length));
      places.push([this, key, at]);
      return new Digits(text.slice(...signed[at]!));
    },
  );
  root[0] = conform(root[0], shape, revive);
  for (const [holder, key, at] of places) {
    const left = holder[key];
    if (!(left instanceof Digits)) continue;
    assertExact(text, ...large[at]!);
    holder[key] = Number(left.text);
  }
  return root[0];
}

const revive: Convert = (leaf, shape) => {
  const date = typeof leaf === "string" && shape.has("date") ? readDate(leaf) : undefined;
  if (date !== undefined || !declares(shape, "bigint")) return date ?? leaf;
  if (leaf instanceof Digits) {
    return declares(shape, "number") && !losesPrecision(leaf.text)
      ? leaf
      : readBigint(leaf.text) ?? leaf;
  }
  if (typeof leaf === "string") return readBigint(leaf) ?? leaf;
  return Number.isSafeInteger(leaf) ? BigInt(leaf as number) : leaf;
};

function isBeyondJson(option: Option): boolean {
  return option.kind === "date" || option.kind === "bigint" ||
    (option.kind === "literal" && typeof option.value === "bigint");
}
