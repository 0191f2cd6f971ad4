// Valibot has no JSON Schema of its own, but its schemas are plain, documented objects.

import { instanceOf, intersect, literals, type Option, type Shape, without } from "./shape.ts";

interface ValibotSchema {
  type: string;
  pipe?: unknown[];
  fallback?: unknown;
  literal?: unknown;
  class?: { name: string };
  entries: Record<string, object>;
  options: object[];
  items: object[];
  getter(): object;
  wrapped: object;
  item: object;
  key: object;
  value: object;
  rest?: object;
}

export function valibotOptions(schema: object, shapeOf: (schema: object) => Shape): Option[] {
  const options = declared(schema as ValibotSchema, shapeOf);
  return "fallback" in schema ? [...options, { kind: "absent" }, { kind: "fallback" }] : options;
}

function declared(schema: ValibotSchema, shapeOf: (schema: object) => Shape): Option[] {
  const of = (inner: object): Option[] => shapeOf(inner).options;
  const rest = schema.rest && shapeOf(schema.rest);
  switch (schema.type) {
    case "string":
      return [{ kind: "string", isConstrained: schema.pipe !== undefined }];
    case "number":
    case "boolean":
    case "bigint":
    case "date":
    case "file":
    case "null":
    case "undefined":
      return [{ kind: schema.type }];
    case "blob":
      return [{ kind: "file" }];
    case "literal":
      return literals([schema.literal]);
    case "picklist":
    case "enum":
      return literals(schema.options);
    case "any":
    case "unknown":
      return [{ kind: "any" }];
    case "never":
      return [];
    case "instance":
      return instanceOf(schema.class?.name);
    case "array":
      return [{ kind: "list", items: [], rest: shapeOf(schema.item) }];
    case "tuple":
    case "loose_tuple":
    case "strict_tuple":
    case "tuple_with_rest":
      return [{ kind: "list", items: schema.items.map(shapeOf), rest }];
    case "object":
    case "loose_object":
    case "strict_object":
    case "object_with_rest": {
      const entries = Object.entries(schema.entries);
      const fields = new Map(entries.map(([name, one]) => [name, shapeOf(one)]));
      return [{ kind: "object", fields, rest }];
    }
    case "record":
      return [{ kind: "object", fields: new Map(), rest: shapeOf(schema.value) }];
    case "set":
      return [{ kind: "collection", shapes: [shapeOf(schema.value)] }];
    case "map":
      return [{ kind: "collection", shapes: [shapeOf(schema.key), shapeOf(schema.value)] }];
    case "union":
    case "variant":
      return schema.options.flatMap(of);
    case "intersect":
      return schema.options.map(of).reduce(intersect, [{ kind: "any" }]);
    case "optional":
    case "exact_optional":
      return [...of(schema.wrapped), { kind: "absent" }];
    case "undefinedable":
      return [...of(schema.wrapped), { kind: "undefined" }];
    case "nullable":
      return [...of(schema.wrapped), { kind: "null" }];
    case "nullish":
      return [...of(schema.wrapped), { kind: "null" }, { kind: "absent" }];
    case "non_optional":
      return without(of(schema.wrapped), "absent", "undefined");
    case "non_nullable":
      return without(of(schema.wrapped), "null");
    case "non_nullish":
      return without(of(schema.wrapped), "absent", "undefined", "null");
    case "lazy":
      // A getter that takes the input has no one answer.
      return schema.getter.length > 0 ? [{ kind: "opaque" }] : of(schema.getter());
    default:
      return [{ kind: "opaque" }];
  }
}
