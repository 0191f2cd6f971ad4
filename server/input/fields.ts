// Turns the fields of a query or a form into a value, by what the schema declares, and checks it.

import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { shapeOf } from "../../internal/schema/read_shape.ts";
import { ANY, type ObjectOption, OPAQUE, type Shape } from "../../internal/schema/shape.ts";
import { issueKeys, type Issues, type Schema } from "../../internal/schema/standard.ts";
import { type Branch, byFit, type Fields, readTree, type Tree, valueOf } from "./field_tree.ts";
import { asSent, type Dialect, QUERY } from "./readings.ts";
import { validateText, type Validation } from "./validate.ts";

/** The fields, as one branch of a union of objects would read them. */
interface Candidate {
  tree: Branch;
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
  const candidates = (objects.length > 0 ? objects : [openObject(shape)])
    .map((object) => readTree(fields, object, dialect)).sort(byFit)
    .map((tree) => ({ tree, isVague, size }));
  return tryBranches(schema, candidates, 0);
}

function openObject(shape: Shape): ObjectOption {
  return { kind: "object", fields: new Map(), rest: shape.has("any") ? ANY : OPAQUE };
}

/** If none passes, the refusal is that of the branch which fits best. */
function tryBranches(schema: Schema, branches: Candidate[], at: number): MaybePromise<Validation> {
  const branch = branches[at];
  if (branch === undefined) return { issues: [] };
  const result = at === 0 ? attempt(schema, branch, 0) : guarded(() => attempt(schema, branch, 0));
  return andThen(result, (result) => {
    if (!result.issues) return result;
    return andThen(tryBranches(schema, branches, at + 1), (next) => next.issues ? result : next);
  });
}

/** Runs the schema. It runs again only if it refused a field that has another reading. */
function attempt(schema: Schema, branch: Candidate, round: number): MaybePromise<Validation> {
  if (branch.tree.fault) return { issues: [branch.tree.fault] };
  return andThen(validateText(schema, valueOf(branch.tree), branch.size), (result) => {
    if (!result.issues || round === MAX_ROUNDS || !moveOn(branch, result.issues)) return result;
    const next = guarded(() => attempt(schema, branch, round + 1));
    return andThen(next, (next) => next.issues?.length === 0 ? result : next);
  });
}

/** Moves each refused field to its next reading. Says whether there was one. */
function moveOn({ tree, isVague }: Candidate, issues: Issues): boolean {
  const refused = new Set<Tree>();
  for (const issue of issues) {
    let part: Tree | undefined = tree;
    for (const key of issueKeys(issue)) {
      if (part && "parts" in part) part = part.parts.get(key as string);
    }
    if (part && (part !== tree || isVague)) refused.add(part);
  }
  let hasMoved = false;
  // A set is walked to its end as it grows, so this reaches every leaf of a refused part.
  for (const part of refused) {
    if ("parts" in part) part.parts.forEach((inner) => refused.add(inner));
    else if (part.values.length > 1) {
      part.values.shift();
      hasMoved = true;
    }
  }
  return hasMoved;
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
