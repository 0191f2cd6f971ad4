import { assertEquals, assertRejects } from "@std/assert";
import { z } from "zod";
import { cors, reply, sealedCookie, ServerMechanism } from "../../server/mod.ts";
import { browserTest, launchChromium } from "../support/browser.ts";
import { KEY } from "../support/data.ts";
import { serverWith, urlOf } from "../support/http.ts";
import { denoOutput } from "../support/process.ts";

browserTest("a page on an allowed origin makes sealed calls; another origin cannot", async () => {
  const bundle = await denoOutput(["bundle", "--platform=browser", "tests/server/scripts/page.ts"]);
  const site = serverWith(ServerMechanism.get("/").onconnect(() => reply.html("<p>")));
  await using allowed = site.serveManaged({ port: 0 });
  await using other = site.serveManaged({ port: 0 });
  await using api = serverWith([
    ServerMechanism.post("/echo").encryption(KEY).onconnect((value) => reply.sealed(value)),
    ServerMechanism.put("/empty").encryption(KEY).onconnect(() => reply.status(204)),
  ], { replay: {} }).use(cors({ origin: urlOf(allowed, ""), headers: [] })).serveManaged({
    port: 0,
  });
  await using browser = await launchChromium();
  async function callFrom(url: string) {
    const page = await browser.newPage();
    await page.goto(url);
    await page.addScriptTag({ content: bundle });
    return await page.evaluate(`callFromPage("${urlOf(api)}", "${KEY}")`);
  }
  assertEquals(await callFrom(urlOf(allowed)), [true, "proven empty", 403]);
  await assertRejects(() => callFrom(urlOf(other)), Error, "Failed to fetch");
});

const schema = z.object({ user: z.string() });

browserTest("a person signs in with a form, stays signed in, and signs out", async () => {
  const session = sealedCookie("session", KEY, { schema, expiresIn: 60_000 });
  const home = (cookie: string) =>
    reply.status(303, { headers: { location: "/", "set-cookie": cookie } });
  const SignIn = z.object({
    user: z.string(),
    age: z.number().optional(),
    on: z.boolean(),
    off: z.boolean(),
    photo: z.file(),
    none: z.file().optional(),
  });
  const forms: unknown[] = [];
  await using site = serverWith([
    ServerMechanism.get("/").onconnect(({ request }) =>
      reply.html(
        session.read(request)
          ? '<form action="/out" method="post"><button>Sign out</button></form>'
          : `
        <form action="/in" method="post" enctype="multipart/form-data"><input name="user"><input name="age" type="number">
        <input name="on" type="checkbox" checked><input name="off" type="checkbox">
        <input name="photo" type="file"><input name="none" type="file"><button>Sign in</button></form>`,
      )
    ),
    ServerMechanism.post("/in").form(SignIn).onconnect((form) => {
      forms.push({ ...form, photo: form.photo.name });
      // As large as `set` allows.
      return home(session.set({ user: form.user.padEnd(3018) }));
    }),
    ServerMechanism.post("/out").form().onconnect(() => home(session.clear())),
  ]).serveManaged({ port: 0 });
  await using browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(urlOf(site));
  await page.fill("[name=user]", "Zoë");
  const { Buffer } = await import("node:buffer");
  await page.setInputFiles("[name=photo]", {
    name: 'é "泵".png',
    mimeType: "image/png",
    buffer: Buffer.from("x"),
  });
  await page.click("text=Sign in");
  await page.waitForSelector("text=Sign out");
  assertEquals(forms, [{ user: "Zoë", on: true, off: false, photo: 'é "泵".png' }]);
  await page.reload();
  assertEquals([await page.textContent("button"), await page.evaluate("document.cookie")], [
    "Sign out",
    "",
  ]);
  await page.click("text=Sign out");
  await page.waitForSelector("text=Sign in");
  assertEquals(await page.context().cookies(), []);
});
