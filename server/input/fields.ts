// A query is all text. Each field gets a list of readings (text, number, boolean, a list of
// those...), narrowed by the schema's hints; a field that the schema refuses moves to its next.

import type { StandardSchemaV1 } from "@standard-schema/spec";
import { losesPrecision } from "../../veil/json/parse.ts";
import { issueKeys } from "../../veil/schema/standard.ts";
import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { type Hints, hintsOf } from "./query_hints.ts";
import { parseQuery } from "../request/target.ts";
import { validate, type Validation } from "./validate.ts";

/** Each gives `undefined` for text that does not spell its type exactly. */
const READERS: Record<string, (text: string) => unknown> = {
  string: (text) => text,
  number: (text) =>
    /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text) && !losesPrecision(text) ? Number(text) : undefined,
  boolean: (text) => text === "true" ? true : text === "false" ? false : undefined,
  bigint: (text) => /^-?\d{1,100}$/.test(text) ? BigInt(text) : undefined,
  date: readDate,
};

const UNKNOWN = ["?", "?[]"];

/** Bounds the work for a schema that reports one field at a time. */
const MAX_ROUNDS = 32;

const hintsBySchema = new WeakMap<StandardSchemaV1, Hints>();

export function readQuery(
  query: string,
  schema: StandardSchemaV1 | undefined,
): MaybePromise<Validation> {
  const fields = [...parseQuery(query)];
  if (schema === undefined) {
    return { value: Object.fromEntries(fields.map(([name, texts]) => [name, asSent(texts)])) };
  }
  if (!hintsBySchema.has(schema)) hintsBySchema.set(schema, hintsOf(schema));
  const hints = hintsBySchema.get(schema)!;
  const readings = new Map<string, unknown[]>();
  for (const [name, texts] of fields) {
    readings.set(name, readingsOf(texts, hints.get(name) ?? UNKNOWN));
  }
  // An empty list has no spelling in a query, so a list that must be there may be absent.
  for (const [name, types] of hints) {
    if (!readings.has(name) && types.every(isList)) readings.set(name, [undefined, []]);
  }
  return attempt(schema, readings, MAX_ROUNDS);
}

function attempt(
  schema: StandardSchemaV1,
  readings: Map<string, unknown[]>,
  rounds: number,
): MaybePromise<Validation> {
  const entries = Array.from(readings, ([name, values]) => [name, values[0]]);
  const value = Object.fromEntries(entries.filter((entry) => entry[1] !== undefined));
  return andThen(validate(schema, value), (result) => {
    if (!result.issues || rounds === 0) return result;
    const refused = new Set(Array.from(result.issues, (issue) => issueKeys(issue).at(0)));
    // A union of objects may blame no field at all.
    const suspects = refused.has(undefined) ? [...readings.keys()] : [...refused];
    const open = suspects.map((name) => readings.get(name as string) ?? [])
      .filter((values) => values.length > 1);
    for (const values of open) values.shift();
    return open.length === 0 ? result : attempt(schema, readings, rounds - 1);
  });
}

/** The last reading is the one that a 400 will describe, so it is the likeliest meant. */
function readingsOf(texts: string[], types: readonly string[]): unknown[] {
  const readings: unknown[] = [];
  for (const type of types) {
    if (!isList(type) && texts.length > 1) continue;
    const itemType = isList(type) ? type.slice(0, -2) : type;
    const readers = itemType === "?" ? [...Object.values(READERS), guess] : [READERS[itemType]];
    for (const read of readers) {
      const items = texts.map((text) => read?.(text));
      if (!items.includes(undefined)) readings.push(isList(type) ? items : items[0]);
    }
  }
  if (readings.length === 1) return readings;
  const items = types.length === 1 && readings.length === 0 ? texts : texts.map(guess);
  return [...readings, types.every(isList) ? items : asSent(items)];
}

function isList(type: string): boolean {
  return type.endsWith("[]");
}

function asSent(items: unknown[]): unknown {
  return items.length === 1 ? items[0] : items;
}

function guess(text: string): unknown {
  return READERS.number!(text) ?? READERS.boolean!(text) ?? text;
}

/** A day, or a time with its zone (RFC 3339). `Date` alone would turn 30 February into March. */
function readDate(text: string): Date | undefined {
  if (!/^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/.test(text)) {
    return undefined;
  }
  const date = new Date(text);
  const dayExists = new Date(text.slice(0, 10)).getUTCDate() === Number(text.slice(8, 10));
  return dayExists && !Number.isNaN(date.getTime()) ? date : undefined;
}
