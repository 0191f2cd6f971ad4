/**
 * The third-party code that `server` uses, so that a program can use the very same versions.
 *
 * @example
 * ```ts
 * import { STATUS_TEXT } from "@toolkit-zero/core/server/deps";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(STATUS_TEXT[404], "Not Found");
 * ```
 *
 * @module
 */

export type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
export { STATUS_TEXT } from "@std/http/status";
