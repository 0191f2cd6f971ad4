// Turns schemas into JSON Schema for one document. Named and recursive ones become its components.

import {
  type JsonSchema,
  nativeOption,
  resolve,
  toJsonSchema,
  type Unsayable,
} from "../../internal/schema/json_schema.ts";
import { shapeOf } from "../../internal/schema/read_shape.ts";
import type { Schema } from "../../internal/schema/standard.ts";
import { anyOf, describeShape, optionSchema } from "./from_shape.ts";

const HOME = "#/components/schemas/";

/** Keywords whose values are data, and those whose keys are names. */
const DATA = new Set(["const", "default", "enum", "example", "examples"]);
const BY_NAME = new Set(["properties", "patternProperties", "dependentSchemas"]);

/** Asks Zod and ArkType to say what they can of types that JSON lacks, rather than to give up. */
const LIBRARY_OPTIONS = {
  unrepresentable: "any",
  override({ zodSchema, jsonSchema }: { zodSchema: ZodSchema; jsonSchema: JsonSchema }): void {
    const { type, catchall } = zodSchema._zod.def;
    if (type === "date" || type === "bigint") {
      Object.assign(jsonSchema, optionSchema({ kind: type }));
    }
    // Only a reply's has this, which would make two components of one schema.
    if (type === "object" && !catchall) delete jsonSchema.additionalProperties;
  },
  fallback(context: Unsayable): JsonSchema {
    const option = nativeOption(context);
    return { ...context.base, ...option && optionSchema(option) };
  },
};

interface ZodSchema {
  _zod: { def: { type: string; catchall?: unknown } };
}

export class Components {
  readonly schemas: Record<string, JsonSchema>;
  /** Component names, by the name and the contents of what they stand for. */
  readonly #names = new Map<string, string>();

  constructor(schemas: Record<string, JsonSchema>) {
    this.schemas = schemas;
  }

  /** The schema as it stands in the document. It is `{}` if nothing can describe it. */
  add(schema: Schema | undefined, side: "input" | "output"): JsonSchema {
    const root = toJsonSchema(schema, side, LIBRARY_OPTIONS);
    if (root !== undefined) return this.#link(root);
    // A shape says what a schema takes. What it gives may be of any other type.
    return schema && side === "input" ? this.#link(describeShape(shapeOf(schema))) : {};
  }

  #link(root: JsonSchema): JsonSchema {
    const place = (reference: string): string => this.#place(root, reference, place);
    const references = new Set<string>();
    for (const node of [root, ...Object.values(root.$defs ?? {})]) {
      relinked(node, (reference) => (references.add(reference), reference));
    }
    return references.has("#") ? { $ref: place("#") } : relinked(root, place);
  }

  /** The schema of each field of a query or a form, as the server reads them. */
  fields(schema: Schema | undefined): Map<string, { schema: JsonSchema; required: boolean }> {
    const objects = schema ? shapeOf(schema).objects : [];
    const described = this.add(schema, "input");
    const names = new Set(objects.flatMap(({ fields }) => [...fields.keys()]));
    // Behind a `preprocess` step, only the library's own description knows the fields.
    if (objects.length === 0) {
      for (const name of Object.keys(described.properties ?? {})) names.add(name);
    }
    return new Map(Array.from(names, (name) => {
      const shapes = objects.map(({ fields }) => fields.get(name));
      const found = this.#property(described, name, new Set());
      const all = found.length > 0
        ? found
        : shapes.flatMap((one) => one ? [this.#link(describeShape(one))] : []);
      const required = objects.length === 0
        ? described.required?.includes(name) === true
        : shapes.every((shape) => shape && !shape.has("absent"));
      return [name, { schema: anyOf(all), required }];
    }));
  }

  #property(node: JsonSchema | undefined, name: string, seen: Set<JsonSchema>): JsonSchema[] {
    if (node === undefined || seen.has(node)) return [];
    seen.add(node);
    const own = Object.hasOwn(node.properties ?? {}, name) ? node.properties?.[name] : undefined;
    const target = node.$ref ? this.schemas[node.$ref.slice(HOME.length)] : undefined;
    const inner = [target, ...node.allOf ?? [], ...node.anyOf ?? [], ...node.oneOf ?? []];
    return own ? [own] : inner.flatMap((one) => this.#property(one, name, seen));
  }

  #place(root: JsonSchema, reference: string, place: (reference: string) => string): string {
    const target = resolve(root, reference);
    if (target === undefined) return reference;
    const given = Object.keys(root.$defs ?? {}).find((name) => root.$defs?.[name] === target);
    // Zod calls a schema that has no name "__schema0".
    const wanted = given?.replace(/^__schema\d+$/, "").replace(/[^\w.-]/g, "_") || "Schema";
    const identity = `${wanted} ${signature(root, reference)}`;
    let name = this.#names.get(identity);
    if (name === undefined) {
      name = wanted;
      for (let count = 2; name in this.schemas; count++) name = `${wanted}${count}`;
      this.#names.set(identity, name);
      this.schemas[name] = {};
      this.schemas[name] = relinked(target, place);
    }
    return HOME + name;
  }
}

/** Equal for two schemas that say the same, with all that they refer to, under whatever names. */
function signature(root: JsonSchema, start: string): string {
  const order = [start];
  const number = (reference: string): string =>
    String(order.includes(reference) ? order.indexOf(reference) : order.push(reference) - 1);
  let text = "";
  for (const reference of order) {
    text += JSON.stringify(relinked(resolve(root, reference) ?? {}, number));
  }
  return text;
}

/** A copy whose references are replaced, without the definitions that they pointed to. */
function relinked(schema: JsonSchema, replace: (reference: string) => string): JsonSchema {
  const copy = (node: unknown): unknown => {
    if (typeof node !== "object" || node === null) return node;
    return Array.isArray(node) ? node.map(copy) : relinked(node as JsonSchema, replace);
  };
  const { $schema: _dialect, $defs: _definitions, ...rest } = schema;
  return Object.fromEntries(
    Object.entries(rest).map(([keyword, value]) => {
      if (keyword === "$ref") return [keyword, replace(value as string)];
      if (!BY_NAME.has(keyword)) return [keyword, DATA.has(keyword) ? value : copy(value)];
      return [
        keyword,
        Object.fromEntries(Object.entries(Object(value)).map(([k, v]) => [k, copy(v)])),
      ];
    }),
  );
}
