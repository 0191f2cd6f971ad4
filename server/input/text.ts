// How text spells a value. Each reader gives `undefined` for text that does not spell it exactly.

import { losesPrecision } from "../../veil/json/parse.ts";
import { type Convert, declares } from "../../schema/conform.ts";

export function readNumber(text: string): number | undefined {
  const isDecimal = /^-?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text);
  return isDecimal && !losesPrecision(text) ? Number(text) : undefined;
}

/** Python writes these with a capital. */
export function readBoolean(text: string): boolean | undefined {
  if (text === "true" || text === "True") return true;
  return text === "false" || text === "False" ? false : undefined;
}

/** The length is limited because the conversion takes quadratic time. */
export function readBigint(text: string): bigint | undefined {
  return /^-?\d{1,1000}$/.test(text) ? BigInt(text) : undefined;
}

const DATE =
  /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d))?$/;

/**
 * A day, or a time with its zone (RFC 3339). Python and SQL put a space before the time, and
 * `strftime` no colon in the zone. `Date` alone would turn 30 February into March.
 */
export function readDate(text: string): Date | undefined {
  const [, day, dayOfMonth] = DATE.exec(text) ?? [];
  if (day === undefined || new Date(day).getUTCDate() !== Number(dayOfMonth)) return undefined;
  const date = new Date(text.replace(" ", "T").replace(/([+-]\d\d)(\d\d)$/, "$1:$2"));
  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** JSON has no dates and no bigints: they come as strings, or a bigint as a whole number. */
export const reviveJson: Convert = (leaf, shape) => {
  const date = typeof leaf === "string" && shape.has("date") ? readDate(leaf) : undefined;
  if (date !== undefined || !declares(shape, "bigint")) return date ?? leaf;
  if (typeof leaf === "string") return readBigint(leaf) ?? leaf;
  return Number.isSafeInteger(leaf) ? BigInt(leaf as number) : leaf;
};
