// A format may lack a type that a schema declares: JSON has no dates. This converts such leaves.

import { type ObjectOption, partOf, type Shape } from "./shape.ts";
import { losesPrecision } from "./text.ts";

/** Gives the leaf as the shape wants it, or else as it is. */
export type Convert = (leaf: unknown, shape: Shape) => unknown;

/** A number as it was written, since it may be too large for a number to hold. */
export class Digits {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** Converts the leaves of a freshly parsed value, in place. */
export function conform(value: unknown, shape: Shape, convert: Convert): unknown {
  if (typeof value !== "object" || value === null || value instanceof Digits) {
    return value === null || takes(shape, value) ? value : convert(value, shape);
  }
  if (Array.isArray(value)) {
    const { lists } = shape;
    const list = lists.length < 2
      ? lists[0]
      : lists.find((one) => value.every((item, at) => fits(item, partOf(one, at), convert)));
    for (let at = 0; list && at < value.length; at++) {
      const part = partOf(list, at);
      if (part) value[at] = conform(value[at], part, convert);
    }
  } else if (Object.getPrototypeOf(value) === Object.prototype) {
    const record = value as Record<string, unknown>;
    const branch = chooseBranch(record, shape.objects, convert);
    for (const key of branch ? Object.keys(record) : []) {
      const part = branch && partOf(branch, key);
      if (part) record[key] = conform(record[key], part, convert);
    }
  }
  return value;
}

function takes(shape: Shape, leaf: unknown): boolean {
  if (leaf instanceof Digits) return shape.isUnknown;
  const kind = leaf === null ? "null" : leaf instanceof Date ? "date" : typeof leaf;
  return shape.isUnknown ||
    shape.options.some((one) => one.kind === "literal" ? one.value === leaf : one.kind === kind);
}

/** Looks one level down only, so that the work stays in proportion to the value. */
function fits(value: unknown, shape: Shape | undefined, convert: Convert): boolean {
  if (shape === undefined) return false;
  if (value instanceof Digits && declares(shape, "number") && !losesPrecision(value.text)) {
    return true;
  }
  if (typeof value === "object" && value !== null && !(value instanceof Digits)) {
    return shape.isUnknown || shape.has(Array.isArray(value) ? "list" : "object");
  }
  return takes(shape, value) || takes(shape, convert(value, shape));
}

/** The branch of a union that the record misfits least, and then that knows most of its keys. */
function chooseBranch(
  record: Record<string, unknown>,
  branches: ObjectOption[],
  convert: Convert,
): ObjectOption | undefined {
  if (branches.length < 2) return branches[0];
  const scores = branches.map(({ fields }) => {
    let score = 0;
    for (const [name, shape] of fields) {
      if (!Object.hasOwn(record, name)) score -= shape.has("absent") ? 0 : 1e6;
      else if (!fits(record[name], shape, convert)) score -= 1e6;
      // Of two branches that fit, one that needs no conversion is the better.
      else score += takes(shape, record[name]) ? 1.001 : 1;
    }
    return score;
  });
  return branches[scores.indexOf(Math.max(...scores))];
}

/** Whether the shape takes this type, as such or in a literal. */
export function declares(shape: Shape, type: "number" | "bigint"): boolean {
  return shape.options.some((one) =>
    (one.kind === "literal" ? typeof one.value : one.kind) === (type as string)
  );
}

/** Other languages write large integers in 64 bits, which we read as bigints. */
export const narrowInteger: Convert = (leaf, shape) =>
  typeof leaf === "bigint" && declares(shape, "number") && Number.isSafeInteger(Number(leaf))
    ? Number(leaf)
    : leaf;
