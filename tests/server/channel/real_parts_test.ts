import { assertEquals, assertRejects } from "@std/assert";
import { Hono } from "hono";
import { hc } from "hono/client";
import ky, { HTTPError } from "ky";
import {
  callerKey,
  ClientBuilder,
  ClientError,
  sealedChannel,
  sealedFetch,
  Server,
  Target,
} from "../../../mod.ts";
import { KEY, pattern } from "../../support/data.ts";
import { urlOf } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { startServer } from "../../support/process.ts";

const SCRIPT = "tests/server/scripts/channel_server.ts";
const builderAt = (url: string) =>
  new ClientBuilder(Target.Remote(url)).sealedChannel(callerKey("master", "é"), { caller: "é" });

systemTest("ky and Hono's client call a Hono app through the channel", async () => {
  let tries = 0;
  const app = new Hono()
    .post("/echo", async (c) => c.json({ ...await c.req.json<object>(), q: c.req.query("q") }, 201))
    .post("/form", async (c) => c.text(`${((await c.req.parseBody()).file as File).size}`))
    .get("/flaky", (c) => ++tries < 2 ? c.text("wait", 503) : c.text("done"));
  await using running = new Server().use(sealedChannel(KEY)).use(({ request }) =>
    app.fetch(request)
  )
    .serveManaged({ port: 0 });
  const fetch = sealedFetch(KEY);
  const api = ky.create({ fetch });
  assertEquals(
    await api.post(urlOf(running, "/echo"), { json: { a: "é" }, searchParams: { q: "✓" } }).json(),
    { a: "é", q: "✓" },
  );
  assertEquals(await api.get(urlOf(running, "/flaky")).text(), "done");
  const body = new FormData();
  body.set("file", new Blob([pattern(700_000)]));
  assertEquals(await api.post(urlOf(running, "/form"), { body }).text(), "700000");
  await assertRejects(() => api.get(urlOf(running, "/none")), HTTPError, "404");
  assertEquals(await (await hc<typeof app>(urlOf(running), { fetch }).flaky.$get()).text(), "done");
  await assertRejects(
    () => ky.get(urlOf(running, "/flaky"), { fetch: sealedFetch("wrong"), retry: 0 }),
    ClientError,
    "403",
  );
});

systemTest("blocking calls and workers go through the channel", async () => {
  await using server = await startServer(SCRIPT);
  const client = builderAt(`http://127.0.0.1:${server.port}`).build();
  assertEquals(client.post("/job").headers({ "x-a": "b" }).body("text é").sendSync(), [
    "é",
    "b",
    "text é",
  ]);
  const long = "é".repeat(100_000);
  assertEquals(client.post("/echo").json(long).sendSync(), long);
});
