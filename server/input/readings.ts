// What one field of a query or a form can be, by what its schema declares.

import { type ListOption, type Option, partOf, type Shape } from "../../internal/schema/shape.ts";
import { readBigint, readBoolean, readDate, readNumber } from "../../internal/schema/text.ts";

export interface Field<Value = string> {
  /** One for each time that the name came. */
  values: Value[];
  /** Whether it came as `name[]`. */
  isList: boolean;
}

export interface Readings {
  /** The schema gets the first. There are more only for a union, or a type that is unknown. */
  values: unknown[];
  /** Whether they are of a declared type. If not, the schema is left to refuse the text. */
  fit: boolean;
}

/** How a query, or a form, spells its fields. */
export interface Dialect {
  present(field: Field<string | File>, shape: Shape): Readings;
  absent(shape: Shape): Readings;
}

export const QUERY: Dialect = {
  present: (field, shape) => readingsOf(field as Field, shape),
  absent: readingOfAbsent,
};

/** The reading of a field that is to be left out. */
export const ABSENT: unique symbol = Symbol("absent");

const READERS = { number: readNumber, boolean: readBoolean, bigint: readBigint, date: readDate };

export function readingsOf({ values, isList }: Field, shape: Shape, isForm = false): Readings {
  const [only] = values;
  const readings = only === undefined || values.length > 1 || isList ? [] : scalars(only, shape);
  for (const list of shape.lists) readings.push(...lists(values, list, isForm));
  if (shape.isUnknown) {
    return { values: [...readings, ...guesses(values, isList, shape)], fit: true };
  }
  if (readings.length > 0) return { values: readings, fit: true };
  // `z.coerce.number()` would make it 0.
  if (values.length === 1 && isBlank(only) && coerces(shape)) {
    return { values: [ABSENT], fit: shape.has("absent") };
  }
  // Items that can be read are, so that the refusal names the one that cannot.
  const [list] = shape.lists;
  const items = values.flatMap((text, at) => {
    const part = list && partOf(list, at);
    if (list && isLeftOut(text, list, isForm)) return [];
    return [scalars(text, part)[0] ?? (part && isBlank(text) && coerces(part) ? undefined : text)];
  });
  return { values: [list || isList ? items : asSent(items)], fit: false };
}

export function readingOfAbsent(shape: Shape): Readings {
  if (shape.has("absent")) return { values: [ABSENT], fit: true };
  // An empty list has no spelling, so a list that must be there may be absent.
  if (shape.has("list")) return { values: [[]], fit: true };
  return { values: [shape.has("undefined") ? undefined : ABSENT], fit: shape.isUnknown };
}

export function asSent(items: unknown[]): unknown {
  return items.length === 1 ? items[0] : items;
}

/** In the order declared, except that a reading which is likely to be wrong goes last. */
function scalars(text: string, shape: Shape | undefined): unknown[] {
  const [likely, unlikely]: [unknown[], unknown[]] = [[], []];
  for (const option of shape?.options ?? []) {
    const value = read(text, option);
    if (value === undefined) continue;
    // "007" is more likely a string than 7.
    const isRespelled = typeof value !== "object" && String(value) !== text;
    const isDoubtful = isRespelled || (option.kind === "string" && option.isConstrained);
    (isDoubtful ? unlikely : likely).push(value);
  }
  return unlikely.length === 0 ? likely : [...likely, ...unlikely];
}

function read(text: string, option: Option): unknown {
  switch (option.kind) {
    case "string":
      return text;
    case "literal": {
      const reader = READERS[typeof option.value as keyof typeof READERS];
      return (reader ? reader(text) : text) === option.value ? option.value : undefined;
    }
    case "boolean":
      // `z.coerce.boolean()` would make each of these true.
      return option.coerces && /^(?:0|no|off|false)$/i.test(text) ? false : readBoolean(text);
    case "number":
    case "bigint":
    case "date":
      return READERS[option.kind](text);
    default:
      return undefined;
  }
}

/** The list of each item's first reading, then that of each item's last. */
function lists(all: string[], list: ListOption, isForm: boolean): unknown[][] {
  if (list.rest?.isUnknown && list.items.length === 0) return guessedLists(all, list.rest);
  const texts = all.filter((text) => !isLeftOut(text, list, isForm));
  const items = texts.map((text, at) => {
    const shape = partOf(list, at);
    if (shape?.isUnknown) return [text, guess(text)];
    const readings = scalars(text, shape);
    const isNone = readings.length === 0 && isBlank(text) && shape?.has("null") &&
      (isForm || coerces(shape));
    return isNone ? [null] : readings;
  });
  if (items.some((readings) => readings.length === 0)) return [];
  const first = items.map((readings) => readings[0]);
  return items.every(({ length }) => length === 1)
    ? [first]
    : [first, items.map((readings) => readings.at(-1))];
}

/** An input that was left empty is no item, unless its place in the list means something. */
function isLeftOut(text: string, { items, rest }: ListOption, isForm: boolean): boolean {
  if (!isBlank(text) || items.length > 0 || !rest || rest.has("null")) return false;
  return (isForm || coerces(rest)) && scalars(text, rest).length === 0;
}

function isBlank(text: string | undefined): boolean {
  return text?.trim() === "";
}

function coerces(shape: Shape): boolean {
  return shape.options.some((one) => "coerces" in one && one.coerces);
}

/** The text, then each type that it spells. A refusal describes the last: the likeliest meant. */
function guesses(texts: string[], isList: boolean, shape: Shape): unknown[] {
  const all = guessedLists(texts, shape);
  if (texts.length > 1 || isList) return all;
  const singles = all.map(([item]) => item);
  return [...singles.slice(0, -1), ...all.slice(0, -1), singles.at(-1)];
}

function guessedLists(texts: string[], shape: Shape): unknown[][] {
  const typed = Object.values(READERS).map((reader) => texts.map((text): unknown => reader(text)))
    .filter((items) => !items.includes(undefined));
  const mixed = texts.map(guess);
  return shape.has("any") ? [texts, ...typed, mixed, texts] : [texts, ...typed, mixed];
}

function guess(text: string): unknown {
  return readNumber(text) ?? readBoolean(text) ?? text;
}
