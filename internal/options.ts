import { typeName } from "./type_name.ts";
import { isBytes } from "./bytes.ts";

/** Refuses a value that stands where an object of options should, and would be ignored there. */
export function assertOptions(options: unknown, example: string): void {
  if (options === undefined || options === null) return;
  const isSchema = Object(options)["~standard"] !== undefined;
  const isCodec = typeof Object(options).decode === "function";
  const isList = Array.isArray(options) || isBytes(options);
  if (typeof options === "object" && !isSchema && !isCodec && !isList) return;
  const got = isSchema ? "a schema" : isCodec ? "a codec" : typeName(options);
  throw new TypeError(
    `Cannot use the options: expected an object such as { ${example} }, got ${got}`,
  );
}

/** Refuses an option that is given, but not of its type. */
export function assertType(value: unknown, type: "function" | "boolean", name: string): void {
  const actual: string = typeof value;
  if (value === undefined || value === null || actual === type) return;
  throw new TypeError(`Cannot use ${name}: expected a ${type}, got ${typeName(value)}`);
}
