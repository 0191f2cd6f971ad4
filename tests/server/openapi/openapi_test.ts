import { assert, assertEquals } from "@std/assert";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { openApi, reply, ServerMechanism } from "../../../server/mod.ts";
import { KEY } from "../../support/data.ts";
import { serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const Tree = z.object({
  name: z.string(),
  get children() {
    return z.array(Tree);
  },
});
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
  assertEquals([body("/ark").properties.n, body("/valibot")], [{ type: "number" }, {}]);
});

Deno.test("sealed routes are opaque", () => {
  const { requestBody } = paths["/files/{0}"].put;
  assertEquals(requestBody.content, { "application/octet-stream": {} });
  assert(!text.includes("hidden") && !text.includes(KEY));
});
