import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";

export interface JsonSchema {
  type?: string | string[];
  properties?: Record<string, JsonSchema>;
  required?: string[];
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  enum?: unknown[];
  [keyword: string]: unknown;
}

/** Asks Zod and ArkType to leave open what JSON Schema cannot say, rather than to give up. */
const LENIENT = {
  unrepresentable: "any",
  fallback: (context: { base: unknown }): unknown => context.base,
};

/** The JSON Schema of a schema, if its library offers Standard JSON Schema and can make one. */
export function toJsonSchema(
  schema: StandardSchemaV1 | undefined,
  side: "input" | "output",
): JsonSchema | undefined {
  const converter = (schema as Partial<StandardJSONSchemaV1> | undefined)?.["~standard"]
    ?.jsonSchema;
  try {
    return converter?.[side]({ target: "draft-2020-12", libraryOptions: LENIENT });
  } catch {
    // The standard's way to say that a schema cannot be converted.
    return undefined;
  }
}
