// Standard JSON Schema: how ArkType, and libraries that we do not know, say what they take.

import type { StandardJSONSchemaV1 } from "@standard-schema/spec";
import { instanceOf, intersect, literals, type Option, Shape } from "./shape.ts";
import type { Schema } from "./standard.ts";

export interface JsonSchema {
  $ref?: string;
  $defs?: Record<string, JsonSchema>;
  type?: string | string[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  prefixItems?: JsonSchema[];
  items?: JsonSchema | boolean;
  allOf?: JsonSchema[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  enum?: unknown[];
  [keyword: string]: unknown;
}

/** What ArkType passes when JSON Schema has no word for a type. */
export interface Unsayable {
  code: string;
  base: JsonSchema;
  domain?: string;
  unit?: unknown;
  proto?: { name: string };
}

/** The JSON Schema of a schema, if its library offers Standard JSON Schema and can make one. */
export function toJsonSchema(
  schema: Schema | undefined,
  side: "input" | "output",
  libraryOptions: Record<string, unknown>,
): JsonSchema | undefined {
  const converter = (schema as Partial<StandardJSONSchemaV1> | undefined)?.["~standard"]
    ?.jsonSchema;
  try {
    return converter?.[side]({ target: "draft-2020-12", libraryOptions });
  } catch {
    // The standard's way to say that a schema cannot be converted.
    return undefined;
  }
}

/** Follows a reference within the document. */
export function resolve(root: JsonSchema, reference: string): JsonSchema | undefined {
  if (!reference.startsWith("#")) return undefined;
  let node: unknown = root;
  for (const step of reference.split("/").slice(1)) {
    const name = step.replaceAll("~1", "/").replaceAll("~0", "~");
    node = Object(node)[name] ?? Object(node)[name.replace(/(?:%\w\w)+/g, decodeURIComponent)];
  }
  return node as JsonSchema | undefined;
}

/** The option that ArkType could not put in JSON Schema, if it is one that we convert. */
export function nativeOption({ code, domain, unit, proto }: Unsayable): Option | undefined {
  if (code === "date") return { kind: "date" };
  if (code === "domain" && domain === "bigint") return { kind: "bigint" };
  if (code === "unit") return literals([unit])[0];
  return code === "proto" ? instanceOf(proto?.name)[0] : undefined;
}

const NATIVE = "x-native";
const CONSTRAINTS = ["pattern", "format", "minLength", "maxLength"];

export function jsonSchemaShape(schema: Schema): Shape {
  const natives: Option[] = [];
  const root = toJsonSchema(schema, "input", {
    fallback(context: Unsayable): JsonSchema {
      const option = nativeOption(context);
      return option ? { ...context.base, [NATIVE]: natives.push(option) - 1 } : context.base;
    },
  }) ?? {};
  const isArkType = schema["~standard"].vendor === "arktype";

  function shapeOf(node: JsonSchema, own: Shape["schema"], extra: Option[] = []): Shape {
    return new Shape(() => [...optionsOf(node, own), ...extra], own);
  }

  function optionsOf(node: JsonSchema, own: Shape["schema"]): Option[] {
    const of = (inner: JsonSchema): Option[] => optionsOf(inner, own);
    if (node.$ref) return of(resolve(root, node.$ref) ?? {});
    if (typeof node[NATIVE] === "number") return natives.slice(node[NATIVE], node[NATIVE] + 1);
    if ("const" in node) return literals([node.const]);
    if (node.enum) return literals(node.enum);
    const branches = node.anyOf ?? node.oneOf;
    return [
      ...node.type ? [[node.type].flat().map((type) => optionFor(type, node, own))] : [],
      ...branches ? [branches.flatMap(of)] : [],
      ...node.allOf?.map(of) ?? [],
    ].reduce(intersect, [{ kind: "opaque" }]);
  }

  function optionFor(type: string, node: JsonSchema, own: Shape["schema"]): Option {
    const part = (inner: JsonSchema, key: string | number, extra?: Option[]): Shape =>
      shapeOf(inner, isArkType ? arkTypePart(own, key) : () => undefined, extra);
    switch (type) {
      case "string":
        return { kind: "string", isConstrained: CONSTRAINTS.some((word) => word in node) };
      case "integer":
        return { kind: "number" };
      case "number":
      case "boolean":
      case "null":
        return { kind: type };
      case "array": {
        const items = (node.prefixItems ?? []).map((item, at) => part(item, at));
        const rest = node.items === false ? undefined : part(Object(node.items), items.length);
        return { kind: "list", items, rest };
      }
      case "object": {
        // ArkType leaves `undefined` out of its JSON Schema, so any field of its may take that.
        const required: Option[] = isArkType ? [{ kind: "undefined" }] : [];
        const fields = new Map(
          Object.entries(node.properties ?? {}).map(([name, field]) => [
            name,
            part(field, name, node.required?.includes(name) ? required : [{ kind: "absent" }]),
          ]),
        );
        const rest = node.additionalProperties ?? Object.values(Object(node.patternProperties))[0];
        // No field is likely to have this name, so it finds the type of the others.
        return { kind: "object", fields, rest: rest ? part(Object(rest), "\0") : undefined };
      }
      default:
        return { kind: "opaque" };
    }
  }

  return shapeOf(root, () => schema);
}

interface ArkType extends Schema {
  in: ArkType;
  extract(definition: "object"): ArkType;
  get(key: string | number): ArkType;
}

function arkTypePart(parent: Shape["schema"], key: string | number): Shape["schema"] {
  let found: { schema?: Schema } | undefined;
  return () => {
    try {
      found ??= { schema: (parent() as ArkType | undefined)?.in.extract("object").get(key) };
    } catch {
      // Some branch of a union has no such part.
      found = {};
    }
    return found.schema;
  };
}
