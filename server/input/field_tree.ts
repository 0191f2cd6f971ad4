// Sorts the fields of a query or a form into the lists and objects that a schema declares.
// `a[0]`, `a[b]`, `a.b` and `a[][b]` are read as qs, PHP and Rails write them.

import type { StandardSchemaV1 } from "@standard-schema/spec";
import {
  type ListOption,
  type ObjectOption,
  partOf,
  type Shape,
} from "../../internal/schema/shape.ts";
import { ABSENT, asSent, type Dialect, type Readings } from "./readings.ts";

export type Fields = Map<string, (string | File)[]>;

/** A leaf, or a list or an object with what is known to be wrong within it. */
export type Tree = Readings | Branch;

export interface Branch {
  isList: boolean;
  parts: Map<string | number, Tree>;
  /** How many leaves are not of a declared type. */
  misfits: number;
  /** A name that has no place. The schema would drop it without a word. */
  fault: StandardSchemaV1.Issue | undefined;
}

interface Entry {
  /** What is left of the name. `""` stands for `[]`. */
  steps: string[];
  values: (string | File)[];
  sent: string;
}

const MAX_DEPTH = 16;
const MAX_ITEMS = 20_000;
const STEP = /\[([^[\]]*)\]|\.([^.[]+)/gy;
/** An index only gives the order, so a large one takes no room. Rails uses the time in ms. */
const INDEX = /^(?:0|[1-9]\d{0,14})$/;

export function readTree(fields: Fields, object: ObjectOption, dialect: Dialect): Branch {
  const entries: Entry[] = [];
  for (const [sent, values] of fields) {
    const name = fieldNameOf(sent, object);
    const steps = [name];
    let length = name.length;
    for (
      const [whole, bracketed, dotted] of name === sent ? [] : sent.slice(length).matchAll(STEP)
    ) {
      length += whole.length;
      if (steps.push(bracketed ?? dotted!) > MAX_DEPTH) {
        return faulty(sent, `has more than ${MAX_DEPTH} levels`);
      }
    }
    if (length < sent.length) {
      return faulty(sent, "has a bracket or a dot out of place");
    }
    entries.push({ steps, values, sent });
  }
  return readObject(entries, object, dialect, 0);
}

/** The field that a name starts with, or else all of it. */
function fieldNameOf(sent: string, { fields, rest }: ObjectOption): string {
  if (fields.has(sent) || !/[[.]/.test(sent)) return sent;
  let found: string | undefined;
  for (const [name, shape] of fields) {
    const isStart = sent.startsWith(name) && "[.".includes(sent[name.length]!);
    // An object that takes any name keeps one that cannot be a part of this field.
    const mayBePart = !rest || shape.has("list") || shape.has("object") || sent === `${name}[]`;
    if (isStart && mayBePart && name.length > (found?.length ?? -1)) found = name;
  }
  const inRecord = rest?.has("object")
    ? /^[^[]+(?=\[)|^[^.]+(?=\.)/
    : rest?.has("list")
    ? /^.+(?=\[\]$)|^[^[]+(?=\[\d*\])/s
    : undefined;
  return found ?? inRecord?.exec(sent)?.[0] ?? sent;
}

function readObject(
  entries: Entry[],
  object: ObjectOption,
  dialect: Dialect,
  depth: number,
): Branch {
  const parts: Branch["parts"] = new Map();
  for (const [name, group] of byFirstStep(entries)) {
    const shape = partOf(object, name);
    if (shape) parts.set(name, readPart(group, shape, dialect, depth + 1));
    else if (depth > 0) return faulty(group[0]!.sent, "is not among the declared fields");
    else parts.set(name, { values: [asSent(group[0]!.values)], fit: true });
  }
  for (const [name, shape] of object.fields) {
    if (parts.has(name)) continue;
    const absent = dialect.absent(shape);
    // Like an empty list, an object with no fields has no spelling.
    const [inner, another] = absent.fit || depth === MAX_DEPTH ? [] : shape.objects;
    parts.set(name, inner && !another ? readObject([], inner, dialect, depth + 1) : absent);
  }
  return branchOf(parts, false);
}

function readPart(entries: Entry[], shape: Shape, dialect: Dialect, depth: number): Tree {
  const nested = entries.find(({ steps }) => steps.length > 1 || steps[0]);
  if (nested === undefined) {
    const values = entries.toSorted((a, b) => a.steps.length - b.steps.length).flatMap((one) =>
      one.values
    );
    return dialect.present(
      { values, isList: entries.some(({ steps }) => steps.length > 0) },
      shape,
    );
  }
  const lists: ListOption[] = shape.isUnknown
    ? [{ kind: "list", items: [], rest: shape }]
    : shape.lists;
  const objects: ObjectOption[] = shape.isUnknown
    ? [{ kind: "object", fields: new Map(), rest: shape }]
    : shape.objects;
  const isListed = entries.every(({ steps: [first] }) => !first || INDEX.test(first));
  const isNamed = entries.every(({ steps: [first] }) => first);
  const [best] = [
    ...isListed ? lists.map((list) => readList(entries, list, dialect, depth)) : [],
    ...isNamed && !(isListed && shape.isUnknown)
      ? objects.map((one) => readObject(entries, one, dialect, depth))
      : [],
  ].sort(byFit);
  return best ?? faulty(nested.sent, "does not fit the type that is declared for it");
}

function readList(entries: Entry[], list: ListOption, dialect: Dialect, depth: number): Branch {
  const groups = byFirstStep(entries);
  const appended = groups.get("") ?? [];
  groups.delete("");
  const indexed = [...groups].sort(([a], [b]) => Number(a) - Number(b));
  const gap = indexed.find(([index], at) => at < list.items.length && Number(index) !== at);
  if (gap) return faulty(gap[1][0]!.sent, "comes after an item that is missing");
  const items = indexed.map(([, group]) => group);

  // In `a[][x]=1&a[][y]=2`, only their number tells which values belong together.
  const columns = appended.filter(({ steps }) => steps.length > 0);
  const count = columns[0]?.values.length ?? 0;
  const unclear = columns.find(({ steps, values }) =>
    values.length !== count || steps.includes("")
  );
  if (unclear) return faulty(unclear.sent, "does not say which item it is of: give each an index");
  const total = appended.reduce((sum, { values }) => sum + values.length, items.length);
  if (total > MAX_ITEMS) {
    return faulty(entries[0]!.sent, `is in a list of more than ${MAX_ITEMS} values`);
  }
  for (let at = 0; at < count; at++) {
    items.push(columns.map((one) => ({ ...one, values: [one.values[at]!] })));
  }
  for (const one of appended) {
    if (one.steps.length === 0) {
      for (const value of one.values) items.push([{ ...one, values: [value] }]);
    }
  }

  const parts: Branch["parts"] = new Map();
  for (const group of items) {
    const shape = partOf(list, parts.size);
    if (shape === undefined) return faulty(group[0]!.sent, "is past the end of its list");
    const part = readPart(group, shape, dialect, depth + 1);
    const isEmpty = "values" in part && part.values[0] === ABSENT;
    if (!isEmpty || parts.size < list.items.length) parts.set(parts.size, part);
  }
  return branchOf(parts, true);
}

function byFirstStep(entries: Entry[]): Map<string, Entry[]> {
  const groups = new Map<string, Entry[]>();
  for (const { steps: [first = "", ...steps], values, sent } of entries) {
    const entry = { steps, values, sent };
    if (groups.get(first)?.push(entry) === undefined) groups.set(first, [entry]);
  }
  return groups;
}

function branchOf(parts: Branch["parts"], isList: boolean): Branch {
  const branch: Branch = { isList, parts, misfits: 0, fault: undefined };
  for (const part of parts.values()) {
    branch.misfits += "fit" in part ? Number(!part.fit) : part.misfits;
    if ("fault" in part) branch.fault ??= part.fault;
  }
  return branch;
}

function faulty(sent: string, clause: string): Branch {
  const message = `The name ${JSON.stringify(sent.slice(0, 100))} ${clause}`;
  return { isList: false, parts: new Map(), misfits: 1e6, fault: { message } };
}

export function byFit(a: Branch, b: Branch): number {
  return a.misfits - b.misfits;
}

/** The value, with each leaf in its first reading. */
export function valueOf(tree: Tree): unknown {
  if ("values" in tree) return tree.values[0];
  const parts = Array.from(tree.parts, ([key, part]) => [key, valueOf(part)] as const);
  if (tree.isList) return parts.map(([, value]) => value === ABSENT ? undefined : value);
  return Object.fromEntries(parts.filter(([, value]) => value !== ABSENT));
}
