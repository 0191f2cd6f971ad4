// Writes JSON without its silent changes.

import { typeName } from "../type_name.ts";
import { MAX_DEPTH } from "../depth.ts";
import { formatPath } from "../schema/path.ts";

interface Fault {
  reason: string;
  path: PropertyKey[];
}

/** How a bigint is written: as digits in a string, which any reader keeps whole, or bare. */
export type BigintForm = "string" | "number";

/** Throws where `JSON.stringify` would lose part of the value, as it does with a Map or NaN. */
export function writeJson(value: unknown, form: BigintForm = "string"): string {
  const bigints = { found: false };
  const fault = value === undefined
    ? { reason: "undefined", path: [] }
    : findFault(value, 0, bigints);
  if (fault !== undefined) {
    const place = formatPath(fault.path.reverse()) || "the value";
    throw new TypeError(`Cannot write ${place} as JSON: it is ${fault.reason}`);
  }
  if (!bigints.found) return JSON.stringify(value);
  // Not `JSON.rawJSON`, which Node 20 lacks. No text in the value can know this mark.
  const mark = form === "number" ? crypto.getRandomValues(new Uint32Array(4)).join("_") + "_" : "";
  const text = JSON.stringify(value, (_, item) => typeof item === "bigint" ? mark + item : item);
  return mark ? text.replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1") : text;
}

export function checkBigintForm(form: unknown): BigintForm | undefined {
  if (form === undefined || form === "string" || form === "number") return form;
  throw new TypeError('Cannot use bigints: expected "string" or "number"');
}

function findFault(value: unknown, depth: number, bigints: { found: boolean }): Fault | undefined {
  if (typeof value === "string" || typeof value === "boolean" || value == null) return undefined;
  if (typeof value === "number") {
    return Number.isFinite(value) ? undefined : { reason: "not a finite number", path: [] };
  }
  if (typeof value === "bigint") return void (bigints.found = true);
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
