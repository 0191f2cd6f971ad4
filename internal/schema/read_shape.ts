import { jsonSchemaShape } from "./json_schema.ts";
import { OPAQUE, Shape } from "./shape.ts";
import { isSchema } from "./standard.ts";
import { valibotOptions } from "./valibot.ts";
import { zodOptions } from "./zod.ts";

const shapes = new WeakMap<object, Shape>();

/** What the schema declares that it takes. */
export function shapeOf(schema: object): Shape {
  let shape = shapes.get(schema);
  if (shape === undefined) shapes.set(schema, shape = readShape(schema));
  return shape;
}

function readShape(schema: object): Shape {
  if (!isSchema(schema)) return OPAQUE;
  const isZod = "_zod" in schema || (schema["~standard"].vendor === "zod" && "_def" in schema);
  if (isZod) return new Shape(() => zodOptions(schema, shapeOf), () => schema);
  if ("~run" in schema) return new Shape(() => valibotOptions(schema, shapeOf), () => schema);
  return jsonSchemaShape(schema);
}
