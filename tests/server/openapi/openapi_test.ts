import { assert, assertEquals } from "@std/assert";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { openApi, reply, ServerMechanism } from "../../../server/mod.ts";
import { KEY } from "../../support/data.ts";
import { serverWith } from "../../support/http.ts";
import { named, Tree } from "../../support/named_schemas.ts";
import { systemTest } from "../../support/needs.ts";

const ok = () => reply();
const server = serverWith([
  ServerMechanism.get("/items/:id(\\d+)/:part?")
    .query(z.object({ page: z.number().default(1), q: z.string() }))
    .describe({ summary: "One item", reply: z.object({ id: z.number() }) }).onconnect(ok),
  ServerMechanism.post("/tree").json(Tree).onconnect(ok),
  ServerMechanism.post("/ark").json(type({ n: "number", at: "Date" })).onconnect(ok),
  ServerMechanism.post("/valibot").json(v.object({ n: v.number() })).onconnect(ok),
  ServerMechanism.put("/files/*").encryption(KEY, z.object({ hidden: z.string() }))
    .encryptedQuery(KEY).onconnect(ok),
]);
const text = JSON.stringify(openApi(server, { title: "Test", version: "1" }));
const { paths } = JSON.parse(text);

systemTest("the document passes a public OpenAPI 3.1 validator, references included", async () => {
  const { Validator } = await import("openapi-schema-validator");
  const validator = new Validator();
  assertEquals(await validator.validate(JSON.parse(text)), { valid: true });
  assertEquals(validator.version, "3.1");
  assert(validator.resolveRefs());
});

Deno.test("parameters, summaries and schemas are described", () => {
  const { summary, parameters, responses } = paths["/items/{id}/{part}"].get;
  assertEquals(summary, "One item");
  assertEquals(
    parameters.map((one: Record<string, unknown>) => `${one.in} ${one.name} ${one.required}`),
    ["path id true", "path part true", "query page false", "query q true"],
  );
  assertEquals(responses["2XX"].content["application/json"].schema.required, ["id"]);
  assertEquals(paths["/items/{id}"].get.parameters[0].schema.pattern, "^(?:\\d+)$");
  const body = (path: string) => paths[path].post.requestBody.content["application/json"].schema;
  assertEquals(body("/ark").properties.n, { type: "number" });
  assertEquals(body("/valibot").properties.n, { type: "number" });
});

Deno.test("sealed routes are opaque", () => {
  const { requestBody } = paths["/files/{0}"].put;
  assertEquals(requestBody.content, { "application/octet-stream": {} });
  assert(!text.includes("hidden") && !text.includes(KEY));
});

Deno.test("named and recursive schemas are components, once each, and references resolve", () => {
  const { schemas } = named.components;
  assertEquals(Object.keys(schemas).sort(), [
    "Paging",
    "Part",
    "Problem",
    "Problem2",
    "Schema",
    "a_b__",
    "node",
  ]);
  const whole = JSON.stringify(named);
  for (const [, reference] of whole.matchAll(/"\$ref":"(.*?)"/g)) {
    assert(reference!.replace("#/components/schemas/", "") in schemas, reference);
  }
  assert(!whole.includes("$defs"));
  assertEquals([schemas.Part.properties.at.format, schemas.node.properties.at.format], [
    "date-time",
    "date-time",
  ]);
  assertEquals(named.paths["/a"].post.requestBody.required, false);
});

Deno.test("a query is one parameter for each field, and a path is its real route's", () => {
  type Parameter = { name: string; required: boolean; schema: Record<string, string> };
  const fields = (path: string) =>
    named.paths[path].get.parameters.map(({ name, required, schema }: Parameter) =>
      `${name} ${required} ${schema.format ?? schema.type}`
    );
  assertEquals(fields("/zod"), [
    "page true number",
    "size false integer,string",
    "since true date-time",
  ]);
  assertEquals(fields("/valibot"), ["since true date-time", "ids false array"]);
  assertEquals([named.paths["/p"].get.summary, named.paths["/p/{id}"].get.summary], [
    "literal",
    "pattern",
  ]);
  assertEquals(Object.keys(named.paths).filter((path) => path.startsWith("/q")), ["/q/{0}"]);
});
