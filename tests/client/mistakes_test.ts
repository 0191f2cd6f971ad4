import { assertStringIncludes } from "@std/assert";
import { systemTest } from "../support/needs.ts";
import { deno, ROOT, tempFolder } from "../support/process.ts";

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
