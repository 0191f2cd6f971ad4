// One page, in Chromium and in Firefox.

import { assertEquals } from "@std/assert";
import { reply, RouteGroup, sealedChannel, ServerMechanism as M } from "../../mod.ts";
import { publicKeyServer } from "../../public_key.ts";
import { browserTest, firefoxTest, launchChromium, openInFirefox } from "../support/browser.ts";
import { until } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { endless, serverWith, urlOf } from "../support/http.ts";
import { denoOutput } from "../support/process.ts";
import { SERVER } from "../support/sessions.ts";

async function checkPage(open: (url: string) => Promise<AsyncDisposable>) {
  const path = "tests/system/scripts/in_any_browser.js";
  const script = await denoOutput(["bundle", "--platform=browser", path]);
  const sealed = [
    M.put("/echo").onconnect(async ({ request }) => reply.text(await request.text())),
    M.get("/feed").onconnect(() => reply.events(ReadableStream.from(["é", 2]))),
    M.get("/endless").onconnect(() => new Response(endless())),
    M.get("/moved").onconnect(() => reply.status(302, { headers: { location: "/" } })),
  ];
  const groups = [
    new RouteGroup("/shared").use(sealedChannel(KEY)),
    new RouteGroup("/session").use(sealedChannel(publicKeyServer(SERVER.secretKey))),
  ].map((group) =>
    sealed.reduce((group: RouteGroup, route: object) => group.mechanism(route), group)
  );
  let seen: unknown;
  const running = serverWith([
    ...groups,
    M.get("/").onconnect(() => reply.html('<script type="module" src="/page.js"></script>')),
    M.get("/page.js").onconnect(() =>
      reply.text(script, { headers: { "content-type": "text/javascript" } })
    ),
    M.get("/keys").onconnect(() => reply.json({ key: KEY, publicKey: SERVER.publicKey })),
    M.post("/report").onconnect(async ({ request }) => (seen = await request.json(), reply())),
  ]).serveManaged({ port: 0 });
  await using _stop = { [Symbol.asyncDispose]: () => running.stop({ timeout: 0 }) };
  await using _browser = await open(urlOf(running));
  await until(() => seen);
  const each = ["é", "é", "é", ["é", 2], "AbortError", "the server answered with a redirect"];
  assertEquals(seen, { shared: each, session: each });
}

browserTest(
  "streams, sessions, aborts and redirects work in Chromium",
  () =>
    checkPage(async (url) => {
      const browser = await launchChromium();
      await (await browser.newPage()).goto(url);
      return browser;
    }),
);

firefoxTest(
  "streams, sessions, aborts and redirects work in Firefox",
  () => checkPage(openInFirefox),
);
