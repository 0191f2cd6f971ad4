// How text spells a value. Each reader gives `undefined` for text that does not spell it exactly.

/** Whether a decimal literal is too large for a number, or is an integer that would be rounded. */
export function losesPrecision(literal: string): boolean {
  const value = Number(literal);
  if (!Number.isFinite(value)) return true;
  if (Number.isSafeInteger(value) || !/^-?\d+$/.test(literal)) return false;
  return String(value) !== literal && BigInt(value) !== BigInt(literal);
}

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

/** What text that {@linkcode readDate} refuses lacks. */
export function dateFault(text: string): string {
  if (readDate(`${text}Z`)) {
    return "The time has no zone: end it with Z, or an offset such as +01:00";
  }
  if (DATE.test(text)) return "There is no such day or time";
  // In a query or a form, a plus that is not escaped is a space.
  if (readDate(text.replace(/ (?=\d\d:?\d\d$)/, "+"))) {
    return "The zone has lost its +: write that as %2B";
  }
  return "Expected a day such as 2031-03-04, or an RFC 3339 time such as 2031-03-04T09:15:00Z";
}
