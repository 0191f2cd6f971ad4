// Writes JSON without its silent changes.

import { typeName } from "../../schema/type_name.ts";
import { MAX_DEPTH } from "../depth.ts";
import { formatPath } from "../../schema/path.ts";

interface Fault {
  reason: string;
  path: PropertyKey[];
}

/** Throws if `JSON.stringify` would lose part of the value, as it does with a Map or NaN. */
export function assertJson(value: unknown, bigints?: { found: boolean }): void {
  const fault = value === undefined
    ? { reason: "undefined", path: [] }
    : findFault(value, 0, bigints);
  if (fault === undefined) return;
  const place = formatPath(fault.path.reverse()) || "the value";
  throw new TypeError(`Cannot write ${place} as JSON: it is ${fault.reason}`);
}

/** The JSON of a request. A bigint is its digits in a string, which a route's schema reads back. */
export function requestJson(value: unknown): string {
  const bigints = { found: false };
  assertJson(value, bigints);
  if (!bigints.found) return JSON.stringify(value);
  return JSON.stringify(value, (_, item) => typeof item === "bigint" ? String(item) : item);
}

function findFault(value: unknown, depth: number, bigints?: { found: boolean }): Fault | undefined {
  if (typeof value === "string" || typeof value === "boolean" || value == null) return undefined;
  if (typeof value === "number") {
    return Number.isFinite(value) ? undefined : { reason: "not a finite number", path: [] };
  }
  if (typeof value === "bigint" && bigints) return void (bigints.found = true);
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
      const fault = findFault(value[index], depth + 1, bigints);
      if (fault !== undefined) return within(index, fault);
    }
    return undefined;
  }
  // Built-in classes keep their contents out of sight, and say so in their tag.
  if (value.constructor !== Object && Object.prototype.toString.call(value) !== "[object Object]") {
    return { reason: `an instance of ${typeName(value)}`, path: [] };
  }
  for (const key in value) {
    const fault = findFault((value as Record<string, unknown>)[key], depth + 1, bigints);
    if (fault !== undefined) return within(key, fault);
  }
  return undefined;
}

function within(key: PropertyKey, fault: Fault): Fault {
  fault.path.push(key);
  return fault;
}
