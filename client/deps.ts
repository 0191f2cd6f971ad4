/**
 * The third-party code that `client` uses, beyond what `veil` does: the type of its schemas.
 *
 * @example
 * ```ts
 * import type { StandardSchemaV1 } from "@toolkit-zero/core/client/deps";
 * import { assertEquals } from "@std/assert";
 *
 * const text: StandardSchemaV1<unknown, string> = {
 *   "~standard": { version: 1, vendor: "mine", validate: (value) => ({ value: String(value) }) },
 * };
 * assertEquals(text["~standard"].validate(7), { value: "7" });
 * ```
 *
 * @module
 */

export type { StandardSchemaV1 } from "@standard-schema/spec";
