// What a schema declares that it takes. Standard Schema has no way to ask, so `read_shape.ts` learns
// it from each library. Text and numbers can then be converted before the schema runs.

import type { Schema } from "./standard.ts";

export interface ListOption {
  kind: "list";
  /** The first items, in a tuple. */
  items: Shape[];
  rest: Shape | undefined;
}

export interface ObjectOption {
  kind: "object";
  fields: Map<string, Shape>;
  rest: Shape | undefined;
}

/** One kind of value that a schema takes. */
export type Option =
  | ListOption
  | ObjectOption
  /** A Set has one shape. A Map has two, which its keys and values take in turn. */
  | { kind: "collection"; shapes: Shape[] }
  | { kind: "literal"; value: unknown }
  | { kind: "string"; isConstrained: boolean }
  | { kind: "number" | "boolean" | "bigint" | "date"; coerces?: boolean }
  | { kind: "file" | "null" }
  /** "absent": the field may be left out. "undefined": it must be there, if only as `undefined`. */
  | { kind: "absent" | "undefined" }
  /** A fallback stands in for whatever the other options refuse. */
  | { kind: "fallback" }
  /** "any": it takes anything, as `preprocess` does. "opaque": its type cannot be learned. */
  | { kind: "any" | "opaque" };

/** A union of options. They are read on first use, since a schema may contain itself. */
export class Shape {
  /** The schema of just this part, where the library has one to give. */
  readonly schema: () => Schema | undefined;
  /** Whether it may hold a date or a bigint, once that has been searched for. */
  isBeyondJson: boolean | undefined;
  readonly #read: () => Option[];
  #options: Option[] | undefined;

  constructor(read: () => Option[], schema: () => Schema | undefined = () => undefined) {
    this.#read = read;
    this.schema = schema;
  }

  get options(): Option[] {
    if (this.#options === undefined) {
      this.#options = [];
      this.#options = this.#read();
    }
    return this.#options;
  }

  has(kind: Option["kind"]): boolean {
    return this.options.some((option) => option.kind === kind);
  }

  get isUnknown(): boolean {
    return this.has("any") || this.has("opaque");
  }

  get objects(): ObjectOption[] {
    return this.options.filter((option) => option.kind === "object");
  }

  get lists(): ListOption[] {
    return this.options.filter((option) => option.kind === "list");
  }
}

export const ANY: Shape = /* @__PURE__ */ new Shape(() => [{ kind: "any" }]);
export const OPAQUE: Shape = /* @__PURE__ */ new Shape(() => [{ kind: "opaque" }]);

export function partOf(option: ListOption | ObjectOption, key: string | number): Shape | undefined {
  const named = option.kind === "list" ? option.items[key as number] : option.fields.get(`${key}`);
  return named ?? option.rest;
}

export function literals(values: Iterable<unknown>): Option[] {
  return Array.from(values, (value): Option => {
    if (value === undefined) return { kind: "undefined" };
    return value === null ? { kind: "null" } : { kind: "literal", value };
  });
}

export function instanceOf(name: string | undefined): Option[] {
  return [{
    kind: name === "Date" ? "date" : name === "File" || name === "Blob" ? "file" : "opaque",
  }];
}

export function without(options: Option[], ...kinds: Option["kind"][]): Option[] {
  return options.filter(({ kind }) => !kinds.includes(kind));
}

/** The options of a value that must fit both sides. */
export function intersect(left: Option[], right: Option[]): Option[] {
  const isOpen = (side: Option[]): boolean => without(side, "any", "opaque").length < side.length;
  if (isOpen(left)) return right;
  if (isOpen(right)) return left;
  const typeOf = (one: Option): string => one.kind === "literal" ? typeof one.value : one.kind;
  return left.flatMap((one) =>
    right.filter((other) => typeOf(one) === typeOf(other)).map((other) =>
      one.kind === "object" && other.kind === "object"
        ? merge(one, other)
        : other.kind === "literal"
        ? other
        : one
    )
  );
}

function merge(left: ObjectOption, right: ObjectOption): ObjectOption {
  const fields = new Map(left.fields);
  for (const [name, shape] of right.fields) {
    const first = fields.get(name);
    const both = first && new Shape(() => intersect(first.options, shape.options), first.schema);
    fields.set(name, both ?? shape);
  }
  return { kind: "object", fields, rest: left.rest ?? right.rest };
}

/** A getter can make a new schema at each call, so a search may have no end. */
const MAX_SEARCHED = 5000;

/** Whether an option that passes the test may be met anywhere within the shape. */
export function mayContain(root: Shape, test: (option: Option) => boolean): boolean {
  const shapes = new Set([root]);
  for (const shape of shapes) {
    if (shapes.size > MAX_SEARCHED || shape.options.some(test)) return true;
    for (const option of [...shape.objects, ...shape.lists]) {
      for (const part of option.kind === "list" ? option.items : option.fields.values()) {
        shapes.add(part);
      }
      if (option.rest) shapes.add(option.rest);
    }
  }
  return false;
}
