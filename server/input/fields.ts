// Turns the fields of a query or a form into a value, by what the schema declares, and checks it.

import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { shapeOf } from "../../schema/read_shape.ts";
import { ANY, type ObjectOption, OPAQUE, type Shape } from "../../schema/shape.ts";
import { issueKeys, type Issues, type Schema } from "../../schema/standard.ts";
import { ABSENT, asSent, type Dialect, QUERY, type Readings } from "./readings.ts";
import { validate, type Validation } from "./validate.ts";

export type Fields = Map<string, (string | File)[]>;

/** The fields, as one branch of a union of objects would read them. */
interface Branch {
  readings: Map<string, Readings>;
  misfits: number;
  /** Whether a refusal that names no field may yet be about one. */
  isVague: boolean;
  /** The number of values, if that may be large. */
  size: number;
}

/** Bounds the work for a schema that reports one field at a time. */
const MAX_ROUNDS = 32;

export function readFields(
  fields: Fields,
  schema: Schema | undefined,
  dialect: Dialect = QUERY,
  size = 0,
): MaybePromise<Validation> {
  if (schema === undefined) {
    return { value: Object.fromEntries(Array.from(fields, ([name, all]) => [name, asSent(all)])) };
  }
  const shape = shapeOf(schema);
  const objects = shape.objects;
  const isVague = objects.length !== 1;
  const branches = (objects.length > 0 ? objects : [openObject(shape)])
    .map((object) => ({ ...readBranch(fields, object, dialect), isVague, size }))
    .sort((a, b) => a.misfits - b.misfits);
  return tryBranches(schema, branches, 0);
}

function openObject(shape: Shape): ObjectOption {
  return { kind: "object", fields: new Map(), rest: shape.has("any") ? ANY : OPAQUE };
}

function readBranch(
  fields: Fields,
  object: ObjectOption,
  dialect: Dialect,
): Pick<Branch, "readings" | "misfits"> {
  const readings = new Map<string, Readings>();
  for (const [sent, values] of fields) {
    // As axios, jQuery and PHP spell a list.
    const isList = !object.fields.has(sent) && sent.endsWith("[]") &&
      (object.fields.has(sent.slice(0, -2)) || object.rest?.has("list") === true);
    const name = isList ? sent.slice(0, -2) : sent;
    if (!isList && readings.has(name)) continue;
    const field = { values: isList ? [...fields.get(name) ?? [], ...values] : values, isList };
    const shape = object.fields.get(name) ?? object.rest;
    readings.set(
      name,
      shape ? dialect.present(field, shape) : { values: [asSent(values)], fit: true },
    );
  }
  for (const [name, shape] of object.fields) {
    if (!readings.has(name)) readings.set(name, dialect.absent(shape));
  }
  let misfits = 0;
  for (const { fit } of readings.values()) if (!fit) misfits++;
  return { readings, misfits };
}

/** If none passes, the refusal is that of the branch which fits best. */
function tryBranches(schema: Schema, branches: Branch[], at: number): MaybePromise<Validation> {
  const branch = branches[at];
  if (branch === undefined) return { issues: [] };
  const result = at === 0 ? attempt(schema, branch, 0) : guarded(() => attempt(schema, branch, 0));
  return andThen(result, (result) => {
    if (!result.issues) return result;
    return andThen(tryBranches(schema, branches, at + 1), (next) => next.issues ? result : next);
  });
}

/** Runs the schema. It runs again only if it refused a field that has another reading. */
function attempt(schema: Schema, branch: Branch, round: number): MaybePromise<Validation> {
  const entries = Array.from(branch.readings, ([name, { values }]) => [name, values[0]] as const);
  const value = Object.fromEntries(entries.filter((entry) => entry[1] !== ABSENT));
  return andThen(validate(schema, value, branch.size), (result) => {
    if (!result.issues || round === MAX_ROUNDS || !moveOn(branch, result.issues)) return result;
    const next = guarded(() => attempt(schema, branch, round + 1));
    return andThen(next, (next) => next.issues?.length === 0 ? result : next);
  });
}

/** Moves each refused field to its next reading. Says whether there was one. */
function moveOn({ readings, isVague }: Branch, issues: Issues): boolean {
  const refused = new Set(Array.from(issues, (issue) => issueKeys(issue).at(0)));
  const suspects = isVague && refused.has(undefined) ? [...readings.keys()] : [...refused];
  const open = suspects.map((name) => readings.get(name as string)?.values ?? [])
    .filter((values) => values.length > 1);
  for (const values of open) values.shift();
  return open.length > 0;
}

/** A step that was written for text may throw at a guess. That only rules the guess out. */
function guarded(run: () => MaybePromise<Validation>): MaybePromise<Validation> {
  const ruleOut = (error: unknown): Validation => {
    if (error instanceof TypeError) return { issues: [] };
    throw error;
  };
  try {
    const result = run();
    return result instanceof Promise ? result.catch(ruleOut) : result;
  } catch (error) {
    return ruleOut(error);
  }
}
