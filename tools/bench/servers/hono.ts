import { Hono } from "hono";
import { KEY, listen, routeNames } from "../work.ts";

const app = new Hono();
for (const name of routeNames()) app.get(`/${name}/:id`, (c) => c.json({ id: c.req.param("id") }));
app.get("/health", (c) => c.text("ok"));

if (!Deno.env.get("GET_ONLY")) {
  const { Item } = await import("./item.ts");
  const { openJose, sealJose, joseKey } = await import("../jose.ts");
  const { bodyLimit } = await import("hono/body-limit");
  const { validator } = await import("hono/validator");
  const key = await joseKey(KEY);
  app.post(
    "/checked",
    bodyLimit({ maxSize: 16 * 2 ** 20 }),
    validator("json", (value) => Item.parse(value)),
    (c) => c.json(c.req.valid("json")),
  );
  app.post("/items", async (c) => c.json(Item.parse(await c.req.json())));
  app.post(
    "/echo",
    async (c) => c.text(await sealJose(await openJose(await c.req.text(), key), key)),
  );
}

listen(app.fetch);
