import { assertEquals } from "@std/assert";
import * as v from "valibot";
import * as z3 from "zod/v3";
import { openApi, reply, ServerMechanism } from "../../../server/mod.ts";
import { serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

/** A document in which each schema is the body and the reply of the route `/<its index>`. */
function documentOf(...schemas: (v.GenericSchema | z3.ZodTypeAny)[]) {
  const routes = schemas.map((schema, at) =>
    ServerMechanism.post(`/${at}`).json(schema).describe({ reply: schema }).onconnect(() => reply())
  );
  return JSON.parse(JSON.stringify(openApi(serverWith(routes), { title: "Test", version: "1" })));
}

function bodyOf(document: ReturnType<typeof documentOf>, at = 0) {
  return document.paths[`/${at}`].post.requestBody.content["application/json"].schema;
}

const InValibot = v.object({
  größe: v.pipe(v.number(), v.minValue(0)),
  at: v.nullable(v.date()),
  state: v.optional(v.picklist(["on", "off"])),
  place: v.tuple([v.number(), v.string()]),
  tags: v.record(v.string(), v.array(v.boolean())),
  more: v.optional(v.unknown()),
});
const InZod3 = z3.object({
  größe: z3.number().min(0),
  at: z3.date().nullable(),
  state: z3.enum(["on", "off"]).optional(),
  place: z3.tuple([z3.number(), z3.string()]),
  tags: z3.record(z3.array(z3.boolean())),
  more: z3.unknown().optional(),
});
const Tree: v.GenericSchema = v.object({ name: v.string(), children: v.array(v.lazy(() => Tree)) });
const Nested: z3.ZodTypeAny = z3.lazy(() => z3.union([z3.number(), z3.array(Nested)]));
const endless = (): v.GenericSchema => v.object({ a: v.lazy(endless), b: v.lazy(endless) });

Deno.test("a body in Valibot or Zod 3 has its types and its required fields", () => {
  for (const schema of [InValibot, InZod3]) {
    assertEquals(bodyOf(documentOf(schema)), {
      type: "object",
      properties: {
        größe: { type: "number" },
        at: { anyOf: [{ type: "string", format: "date-time" }, { type: "null" }] },
        state: { anyOf: [{ const: "on" }, { const: "off" }] },
        place: {
          type: "array",
          prefixItems: [{ type: "number" }, { type: "string" }],
          minItems: 2,
        },
        tags: {
          type: "object",
          properties: {},
          required: [],
          additionalProperties: { type: "array", items: { type: "boolean" } },
        },
        more: {},
      },
      required: ["größe", "at", "place", "tags"],
    });
  }
});

Deno.test("a recursive one is a component, once", () => {
  const document = documentOf(Tree, v.object({ left: Tree, right: Tree }), Nested);
  const { Problem: _, ...schemas } = document.components.schemas;
  const [tree, list] = ["Schema", "Schema2"].map((name) => ({
    $ref: `#/components/schemas/${name}`,
  }));
  const nested = { anyOf: [{ type: "number" }, list] };
  assertEquals(schemas, {
    Schema: {
      type: "object",
      properties: { name: { type: "string" }, children: { type: "array", items: tree } },
      required: ["name", "children"],
    },
    Schema2: { type: "array", items: nested },
  });
  assertEquals(bodyOf(document), tree);
  assertEquals(bodyOf(document, 1).properties, { left: tree, right: tree });
  assertEquals(bodyOf(document, 2), nested);
});

Deno.test("what cannot be known is left open: a reply, and a schema that has no end", () => {
  const document = documentOf(v.pipe(v.string(), v.transform(Number)), endless());
  assertEquals([bodyOf(document), bodyOf(document, 1)], [{ type: "string" }, {}]);
  assertEquals(document.paths["/0"].post.responses["2XX"].content["application/json"].schema, {});
});

systemTest("such a document passes a public OpenAPI 3.1 validator", async () => {
  const { Validator } = await import("openapi-schema-validator");
  const document = documentOf(InValibot, InZod3, Tree, Nested);
  assertEquals(await new Validator().validate(document), { valid: true });
});
