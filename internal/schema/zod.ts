// Zod's JSON Schema cannot tell `preprocess` from what follows it, and Zod Mini has none. So this
// reads the definition that Zod offers to libraries as `_zod.def`.

import { instanceOf, intersect, literals, type Option, type Shape, without } from "./shape.ts";

interface Definition {
  type: string;
  coerce?: boolean;
  checks?: unknown[];
  format?: string;
  mode?: string;
  shape: Record<string, object>;
  options: object[];
  items: object[];
  getter(): object;
  innerType: object;
  element: object;
  keyType: object;
  valueType: object;
  left: object;
  right: object;
  in: object;
  rest?: object | null;
  catchall?: object;
}

interface Internals {
  def: Definition;
  values?: Iterable<unknown>;
  bag?: { Class?: { name: string } };
  innerType?: object;
}

export function zodOptions(schema: object, shapeOf: (schema: object) => Shape): Option[] {
  const internals = (schema as { _zod?: Internals })._zod ?? fromVersion3(schema);
  const { def } = internals;
  const of = (inner: object): Option[] => shapeOf(inner).options;
  const maybe = (inner?: object | null): Shape | undefined => inner ? shapeOf(inner) : undefined;
  switch (def.type) {
    case "string":
      return [{ kind: "string", isConstrained: Boolean(def.checks?.length || def.format) }];
    case "template_literal":
      return [{ kind: "string", isConstrained: true }];
    case "number":
    case "boolean":
    case "bigint":
    case "date":
      return [{ kind: def.type, coerces: def.coerce }];
    case "file":
    case "null":
    case "undefined":
      return [{ kind: def.type }];
    case "literal":
    case "enum":
      return literals(internals.values ?? []);
    case "any":
    case "unknown":
    case "transform":
      return [{ kind: "any" }];
    case "never":
      return [];
    case "custom":
      return instanceOf(internals.bag?.Class?.name);
    case "array":
      return [{ kind: "list", items: [], rest: shapeOf(def.element) }];
    case "tuple":
      return [{ kind: "list", items: def.items.map(shapeOf), rest: maybe(def.rest) }];
    case "object": {
      const fields = new Map(Object.entries(def.shape).map(([name, one]) => [name, shapeOf(one)]));
      const rest = maybe(def.catchall);
      return [{ kind: "object", fields, rest: rest?.options.length ? rest : undefined }];
    }
    case "record":
      if (def.mode === "loose") return [{ kind: "opaque" }];
      return [{ kind: "object", fields: new Map(), rest: shapeOf(def.valueType) }];
    case "set":
      return [{ kind: "collection", shapes: [shapeOf(def.valueType)] }];
    case "map":
      return [{ kind: "collection", shapes: [shapeOf(def.keyType), shapeOf(def.valueType)] }];
    case "union":
      return def.options.flatMap(of);
    case "intersection":
      return intersect(of(def.left), of(def.right));
    case "optional":
    case "default":
    case "prefault":
      return [...of(def.innerType), { kind: "absent" }];
    case "catch":
      return [...of(def.innerType), { kind: "absent" }, { kind: "fallback" }];
    case "nullable":
      return [...of(def.innerType), { kind: "null" }];
    case "nonoptional":
      return without(of(def.innerType), "absent", "undefined");
    case "readonly":
      return of(def.innerType);
    case "lazy":
      return of(internals.innerType ?? def.getter());
    case "pipe":
      return of(def.in);
    default:
      return [{ kind: "opaque" }];
  }
}

/** Restates a definition of Zod 3 in the words of Zod 4. */
function fromVersion3(schema: object): Internals {
  const old = (schema as { _def?: Record<string, unknown> })._def ?? {};
  const type = String(old.typeName).slice(3).toLowerCase();
  const isPreprocess = (old.effect as { type: string } | undefined)?.type === "preprocess";
  const changes: Record<string, object> = {
    array: { element: old.type },
    object: { shape: type === "object" && (old.shape as () => object)() },
    branded: { type: "pipe", in: old.type },
    effects: { type: isPreprocess ? "any" : "pipe", in: old.schema },
    pipeline: { type: "pipe" },
    discriminatedunion: { type: "union" },
    nativeenum: { type: "enum" },
  };
  const values = type === "literal" ? [old.value] : enumValues(Object(old.values));
  return { def: { ...old, type, ...changes[type] } as unknown as Definition, values };
}

/** A numeric TypeScript enum also maps each number back to its name. */
function enumValues(entries: Record<string, unknown>): unknown[] {
  return Object.values(entries).filter((value) =>
    typeof value !== "string" || typeof entries[value] !== "number"
  );
}
