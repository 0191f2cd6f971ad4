import type { StandardSchemaV1 } from "@standard-schema/spec";
import { formatPath } from "../../internal/schema/path.ts";
import { shapeOf } from "../../internal/schema/read_shape.ts";
import { partOf, type Shape } from "../../internal/schema/shape.ts";
import { issueKeys, type Issues, MAX_ISSUES } from "../../internal/schema/standard.ts";
import { dateFault, readDate } from "../../internal/schema/text.ts";
import { DetailedError, HttpError } from "../http_error.ts";
import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { SAMPLED_FROM, sampleIssues } from "./sample.ts";

export type Validation = StandardSchemaV1.Result<unknown>;

const MAX_MESSAGE_LENGTH = 200;

/** `size` is the number of values within the value, if that may be large. */
export function validate(
  schema: StandardSchemaV1,
  value: unknown,
  size = 0,
): MaybePromise<Validation> {
  if (size >= SAMPLED_FROM) {
    return sampleIssues(schema, value)
      .then((issues) => issues.length > 0 ? { issues } : validate(schema, value), blameNesting);
  }
  try {
    const result = schema["~standard"].validate(value);
    return result instanceof Promise ? result.catch(blameNesting) : result;
  } catch (error) {
    return blameNesting(error);
  }
}

/** The same for a value that came as text. A schema would only say that a date is no string. */
export function validateText(
  schema: StandardSchemaV1,
  value: unknown,
  size: number,
): MaybePromise<Validation> {
  return andThen(validate(schema, value, size), (result) => {
    if (!result.issues) return result;
    const issues = Array.from(result.issues, (issue, index) => {
      const path = issueKeys(issue);
      const text = index < MAX_ISSUES ? textForDate(value, [shapeOf(schema)], path) : undefined;
      return text === undefined ? issue : { path, message: dateFault(text) };
    });
    return { issues };
  });
}

/** The text at a path, if only a date is declared there. */
function textForDate(value: unknown, shapes: Shape[], path: PropertyKey[]): string | undefined {
  for (const key of path as string[]) {
    value = Object(value)[key];
    shapes = shapes.flatMap((shape) => [...shape.objects, ...shape.lists]).flatMap((one) =>
      partOf(one, key) ?? []
    );
  }
  const has = (kind: "date" | "string"): boolean => shapes.some((shape) => shape.has(kind));
  return typeof value === "string" && has("date") && !has("string") && !readDate(value)
    ? value
    : undefined;
}

function blameNesting(error: unknown): never {
  const overflowed = error instanceof RangeError && error.message.includes("call stack");
  throw overflowed ? new HttpError(400, "The value is nested too deeply to be checked") : error;
}

export function listIssues(issues: Issues): { path: string; message: string }[] {
  return Array.from({ length: Math.min(issues.length, MAX_ISSUES) }, (_, index) => ({
    path: formatPath(issueKeys(issues[index]!)),
    message: issues[index]!.message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed(),
  }));
}

export function mismatch(part: string, issues: Issues): HttpError {
  const errors = listIssues(issues);
  const first = errors[0];
  const place = first?.path ? ` at ${first.path}` : "";
  const detail = `The ${part} does not match the schema${place}: ${first?.message}`;
  return new DetailedError(400, detail, { errors });
}
