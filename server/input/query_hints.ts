// What a schema says about the types of its fields. Standard Schema has no way to ask, so this
// reads Standard JSON Schema or, for Valibot, which lacks it, the schema's public structure.

import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type JsonSchema, toJsonSchema } from "./json_schema.ts";

/** By field, types such as "number" and "string[]". "?" and "?[]" stand for what is unknown. */
export type Hints = ReadonlyMap<string, readonly string[]>;

interface ValibotSchema {
  type: string;
  entries?: Record<string, ValibotSchema>;
  wrapped?: ValibotSchema;
  item?: ValibotSchema;
}

export function hintsOf(schema: StandardSchemaV1): Hints {
  if (schema["~standard"].vendor === "valibot") {
    const fields = Object.entries((schema as Partial<ValibotSchema>).entries ?? {});
    return new Map(fields.map(([name, field]) => [name, [fromValibot(field)]]));
  }
  const fields = Object.entries(toJsonSchema(schema, "input")?.properties ?? {});
  return new Map(fields.map(([name, field]) => [name, fromJsonSchema(field)]));
}

function fromValibot(schema: ValibotSchema): string {
  if (schema.wrapped) return fromValibot(schema.wrapped);
  if (schema.item) return `${fromValibot(schema.item)}[]`;
  return ["string", "number", "boolean", "bigint", "date"].includes(schema.type)
    ? schema.type
    : "?";
}

function fromJsonSchema(schema: JsonSchema): string[] {
  const branches = schema.anyOf ?? schema.oneOf;
  if (branches) return branches.flatMap(fromJsonSchema);
  if (schema.enum) return schema.enum.map((value) => typeof value);
  return [schema.type ?? "?"].flat().flatMap((type) => {
    if (type === "array") return fromJsonSchema(schema.items ?? {}).map((item) => `${item}[]`);
    return type === "integer" ? "number" : type;
  });
}
