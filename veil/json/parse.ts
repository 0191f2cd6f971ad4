// JSON without its silent changes.

import { typeName } from "../bytes.ts";
import { formatPath } from "../path.ts";
import { MAX_DEPTH } from "../messagepack/plaintext.ts";

interface Fault {
  reason: string;
  path: PropertyKey[];
}

/** Finds every number that could be too large. The first is quick, and the second is choosier. */
const HAS_LONG_DIGITS = /\d(?:\d{15}|[eE]\+?\d{3})/;
const MAY_ROUND = /(?:^|[\s:,[])-?(?:\d{16}|[\d.]+[eE]\+?\d{3})/;

/** Throws if `JSON.stringify` would lose part of the value, as it does with a Map or NaN. */
export function assertJson(value: unknown): void {
  const fault = value === undefined ? { reason: "undefined", path: [] } : findFault(value, 0);
  if (fault === undefined) return;
  const place = formatPath(fault.path.reverse()) || "the value";
  throw new TypeError(`Cannot write ${place} as JSON: it is ${fault.reason}`);
}

function findFault(value: unknown, depth: number): Fault | undefined {
  if (typeof value === "string" || typeof value === "boolean" || value == null) return undefined;
  if (typeof value === "number") {
    return Number.isFinite(value) ? undefined : { reason: "not a finite number", path: [] };
  }
  if (value instanceof Date && Number.isNaN(value.getTime())) {
    return { reason: "an invalid Date", path: [] };
  }
  if (typeof (value as { toJSON?: unknown }).toJSON === "function") return undefined;
  if (typeof value !== "object") return { reason: `a ${typeof value}`, path: [] };
  if (depth === MAX_DEPTH) {
    return { reason: `circular, or nested more than ${MAX_DEPTH} levels deep`, path: [] };
  }
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const fault = findFault(value[index], depth + 1);
      if (fault !== undefined) return within(index, fault);
    }
    return undefined;
  }
  // Built-in classes keep their contents out of sight, and say so in their tag.
  if (value.constructor !== Object && Object.prototype.toString.call(value) !== "[object Object]") {
    return { reason: `an instance of ${typeName(value)}`, path: [] };
  }
  for (const key in value) {
    const fault = findFault((value as Record<string, unknown>)[key], depth + 1);
    if (fault !== undefined) return within(key, fault);
  }
  return undefined;
}

function within(key: PropertyKey, fault: Fault): Fault {
  fault.path.push(key);
  return fault;
}

/** Whether a decimal literal is too large for a number, or is an integer that would be rounded. */
export function losesPrecision(literal: string): boolean {
  const value = Number(literal);
  if (!Number.isFinite(value)) return true;
  if (Number.isSafeInteger(value) || !/^-?\d+$/.test(literal)) return false;
  return String(value) !== literal && BigInt(value) !== BigInt(literal);
}

/** Parses JSON. Throws a `SyntaxError` whose message is a clause that quotes none of the text. */
export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const position = / at position \d+/.exec((error as Error).message)?.[0] ?? "";
    throw new SyntaxError(`is not valid JSON${position}`);
  }
  if (text.length > 2 * MAX_DEPTH && isTooDeep(value, MAX_DEPTH)) {
    throw new SyntaxError(`is nested more than ${MAX_DEPTH} levels deep`);
  }
  if (HAS_LONG_DIGITS.test(text) && MAY_ROUND.test(text)) JSON.parse(text, refuseRounding);
  return value;
}

function isTooDeep(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (depth === 0) return true;
  const items = Array.isArray(value) ? value : Object.values(value);
  return items.some((item) => isTooDeep(item, depth - 1));
}

function refuseRounding(key: string, value: unknown, literal?: { source?: string }): unknown {
  if (typeof value === "number" && literal?.source && losesPrecision(literal.source)) {
    const place = key === "" ? "" : ` at ${formatPath([key])}`;
    throw new SyntaxError(`has a number${place} that is too large to keep exactly`);
  }
  return value;
}
