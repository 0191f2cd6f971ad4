// JSON Schema from what a schema declares, for libraries that make none, such as Valibot and Zod 3.
// It has the types and the required fields, but no constraints such as a length.

import type { JsonSchema } from "../../internal/schema/json_schema.ts";
import {
  type ListOption,
  mayContain,
  type ObjectOption,
  type Option,
  type Shape,
} from "../../internal/schema/shape.ts";

type Container = ListOption | ObjectOption;

/** Parts that contain themselves go to `$defs`. */
export function describeShape(root: Shape): JsonSchema {
  // With a test that nothing passes, only a search that has no end says yes.
  if (mayContain(root, () => false)) return {};
  const $defs: Record<string, JsonSchema> = {};
  const names = new Map<Container, string>();
  const entered = new Set<Container>();

  function describe(shape: Shape): JsonSchema {
    if (shape.isUnknown) return {};
    return anyOf(shape.options.flatMap((option): JsonSchema[] => {
      const isContainer = option.kind === "list" || option.kind === "object";
      const schema = isContainer ? enter(option) : optionSchema(option);
      return schema ? [schema] : [];
    }));
  }

  function enter(option: Container): JsonSchema {
    if (entered.has(option) && !names.has(option)) names.set(option, `__schema${names.size}`);
    if (!names.has(option)) {
      entered.add(option);
      const schema = option.kind === "list"
        ? listSchema(option, describe)
        : objectSchema(option, describe);
      entered.delete(option);
      const name = names.get(option);
      if (name === undefined) return schema;
      $defs[name] = schema;
    }
    return { $ref: `#/$defs/${names.get(option)}` };
  }

  return { ...describe(root), $defs };
}

function listSchema(
  { items, rest }: ListOption,
  describe: (shape: Shape) => JsonSchema,
): JsonSchema {
  const minItems = items.findLastIndex((item) => !item.has("absent")) + 1;
  return {
    type: "array",
    ...items.length > 0 && { prefixItems: items.map(describe), minItems },
    ...rest && { items: describe(rest) },
  };
}

function objectSchema(
  { fields, rest }: ObjectOption,
  describe: (shape: Shape) => JsonSchema,
): JsonSchema {
  const entries = [...fields];
  return {
    type: "object",
    properties: Object.fromEntries(entries.map(([name, shape]) => [name, describe(shape)])),
    required: entries.filter(([, shape]) => !shape.has("absent")).map(([name]) => name),
    ...rest && { additionalProperties: describe(rest) },
  };
}

export function anyOf(schemas: JsonSchema[]): JsonSchema {
  const distinct = [...new Map(schemas.map((one) => [JSON.stringify(one), one])).values()];
  return distinct.length > 1 ? { anyOf: distinct } : distinct[0] ?? {};
}

/** How a single value is written in a request, if it can be. */
export function optionSchema(option: Option): JsonSchema | undefined {
  switch (option.kind) {
    case "string":
    case "number":
    case "boolean":
    case "null":
      return { type: option.kind };
    case "date":
      return { type: "string", format: "date-time" };
    case "bigint":
      return { type: ["integer", "string"], pattern: "^-?\\d+$" };
    case "file":
      return { type: "string", format: "binary" };
    case "literal":
      return { const: typeof option.value === "bigint" ? String(option.value) : option.value };
    default:
      return undefined;
  }
}
