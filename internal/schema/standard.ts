import type { StandardSchemaV1 } from "@standard-schema/spec";
import { formatPath } from "./path.ts";
import { typeName } from "../type_name.ts";

/**
 * Any Standard Schema, such as Zod's, Valibot's or ArkType's.
 * @internal
 */
export type Schema<Input = unknown, Output = Input> = StandardSchemaV1<Input, Output>;

export type Issues = readonly StandardSchemaV1.Issue[];

/** How many of a schema's complaints are reported. */
export const MAX_ISSUES = 10;

export function isSchema(value: unknown): value is StandardSchemaV1 {
  return typeof (value as StandardSchemaV1 | undefined)?.["~standard"]?.validate === "function";
}

export function assertSchema(value: unknown): asserts value is StandardSchemaV1 | undefined {
  if (value !== undefined && !isSchema(value)) {
    throw new TypeError(
      `Cannot use the schema: expected a Standard Schema (Zod, Valibot, ArkType), got ${
        typeName(value)
      }`,
    );
  }
}

export function validateSync<T>(
  schema: StandardSchemaV1<unknown, T>,
  value: unknown,
): StandardSchemaV1.Result<T> {
  const result = schema["~standard"].validate(value);
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new TypeError("Cannot use the schema: it is asynchronous, and this call is not");
}

export function issueKeys(issue: StandardSchemaV1.Issue): PropertyKey[] {
  // Not `map`: ArkType's path is an Array subclass whose constructor takes items.
  return Array.from(issue.path ?? [], (step) => typeof step === "object" ? step.key : step);
}

/** Says where a value failed. A library's own messages are left out: they quote the value. */
export function describePlaces(issues: Issues): string {
  const places = new Set<string>();
  for (const issue of issues) {
    places.add(formatPath(issueKeys(issue)) || "the top level");
    if (places.size === MAX_ISSUES) break;
  }
  return `it does not match the schema at ${[...places].join(", ")}`;
}
