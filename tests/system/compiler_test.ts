import { assertEquals, assertStringIncludes } from "@std/assert";
import { manyRoutes } from "../support/many_routes.ts";
import { named } from "../support/named_schemas.ts";
import { systemTest } from "../support/needs.ts";
import { deno, denoOutput, ROOT, tempFolder } from "../support/process.ts";

/** Each mistake, and the words that its compile error must have. */
const MISTAKES = {
  'client.put("/json")': "/json takes POST, not PUT",
  'client.get("/sealed")': "/sealed takes POST, not GET",
  'client.delete("/none")': "the server has no DELETE route",
  'client.get("/item/:id")': '"/items/:id"',
  'client.post("/sealed").json(1)': "this route takes .encryption()",
  'client.post("/json").encryption(1, "key")': "this route takes .json()",
  'client.post("/form").body("a")': "this route takes .form()",
  'client.post("/json").query({ a: 1 })': "this route declares no query",
  'client.post("/json").params({ a: 1 })': "this path has no parameters",
  'client.get("/items/:id").send()': "still to give",
};

systemTest("the common mistakes name their cause when they are compiled", async () => {
  await using folder = await tempFolder();
  await Deno.writeTextFile(
    `${folder.path}/main.ts`,
    `import { Client, reply, Server, ServerMechanism as Route, Target } from "${ROOT}mod.ts";
    const server = new Server()
      .mechanism(Route.get("/items/:id").onconnect(() => reply()))
      .mechanism(Route.post("/json").json<number>().onconnect(() => reply()))
      .mechanism(Route.post("/form").form().onconnect(() => reply()))
      .mechanism(Route.post("/sealed").encryption<number>("key").onconnect(() => reply()));
    const client = new Client<typeof server>(Target.Localhost(1));
    ${Object.keys(MISTAKES).join(";\n")}`,
  );
  const { stderr } = await deno(["check", "--config=deno.json", `${folder.path}/main.ts`]);
  const errors = stderr.split(/^(?=TS\d+)/m).filter((text) => text.startsWith("TS"));
  Object.values(MISTAKES).forEach((words, at) => assertStringIncludes(errors[at] ?? "", words));
});

systemTest("a server of 300 routes and its client type-check", async () => {
  await using folder = await tempFolder();
  await Deno.writeTextFile(`${folder.path}/many.ts`, manyRoutes(300));
  assertEquals(await denoOutput(["check", "--config=deno.json", `${folder.path}/many.ts`]), "");
});

systemTest("openapi-typescript makes types of it that check", async () => {
  await using folder = await tempFolder();
  await Deno.writeTextFile(`${folder.path}/api.json`, JSON.stringify(named));
  // Not in deno.json: its need for TypeScript would change how Valibot resolves.
  const generate = ["run", "-A", "--no-config", "npm:openapi-typescript@7.13.0", "api.json"];
  await Deno.writeTextFile(
    `${folder.path}/api.ts`,
    `${await denoOutput(generate, { cwd: folder.path })}
    declare const part: components["schemas"]["Part"], tree: components["schemas"]["Schema"];
    part.at satisfies string;
    tree.children[0]!.name satisfies string;
    ({ page: 1, since: "" }) satisfies paths["/zod"]["get"]["parameters"]["query"];`,
  );
  assertEquals(await denoOutput(["check", "--no-config", "api.ts"], { cwd: folder.path }), "");
});
