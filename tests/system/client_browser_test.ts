import { assertEquals } from "@std/assert";
import type * as client from "../../client/mod.ts";
import { cors, reply, RouteGroup, sealedChannel, ServerMechanism } from "../../server/mod.ts";
import { browserTest, launchChromium } from "../support/browser.ts";
import { KEY } from "../support/data.ts";
import { serverWith, urlOf } from "../support/http.ts";
import { denoOutput } from "../support/process.ts";

/** In the page. */
declare const zero: typeof client;

const TEXTS = ["a\nb", "é 🚰"];
const routes = [
  ServerMechanism.post("/in").onconnect(() =>
    reply.status(204, { headers: { "set-cookie": "user=ann; Path=/" } })
  ),
  ServerMechanism.get("/me").query().onconnect((query, { request }) =>
    reply.json([query, request.headers.get("cookie")], { headers: { "x-hidden": "seen" } })
  ),
  ServerMechanism.put("/echo").onconnect(async ({ request }) =>
    new Response(await request.bytes())
  ),
  ServerMechanism.get("/feed").onconnect(() =>
    reply.events(ReadableStream.from(TEXTS), { id: ({ length }) => length })
  ),
];

async function openPage() {
  const stack = new AsyncDisposableStack();
  const site = stack.use(
    serverWith([
      ServerMechanism.get("/").onconnect(() => reply.html("<p>")),
      routes.reduce(add, new RouteGroup("/api")),
    ]).serveManaged({ port: 0 }),
  );
  const groups = [
    new RouteGroup("/plain"),
    new RouteGroup("/sealed").use(sealedChannel(() => KEY)),
  ];
  const api = stack.use(
    serverWith(groups.map((group) => routes.reduce(add, group)))
      .use(cors({ origin: urlOf(site, ""), credentials: true, headers: [] })).serveManaged({
        port: 0,
      }),
  );
  const page = await stack.use(await launchChromium()).newPage();
  await page.goto(urlOf(site));
  await page.addScriptTag({
    content: await denoOutput(["bundle", "--platform=browser", "tests/client/scripts/page.ts"]),
  });
  return {
    page,
    given: { url: urlOf(api, ""), key: KEY },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

const add = (group: RouteGroup, route: object) => group.mechanism(route);

browserTest("a page calls through the channel across origins, with a cookie", async () => {
  await using it = await openPage();
  const seen = await it.page.evaluate(async ({ url, key }) => {
    const builder = new zero.ClientBuilder(zero.Target.Remote(`${url}/sealed`))
      .fetch((request) => fetch(request, { credentials: "include" }));
    const client = builder.sealedChannel(key, { caller: "é" }).build();
    await client.post("/in").send();
    const send = zero.sealedFetch(key, { caller: "é" });
    const response = await send(`${url}/sealed/me`, { credentials: "include" });
    return [
      await client.get("/me").query({ q: "✓" }).send(),
      [response.headers.get("x-hidden"), await response.json()],
      await (await send(`${url}/sealed/echo`, { method: "PUT", body: new Blob(["é"]) })).text(),
      await builder.sealedChannel("wrong", { caller: "é" }).build().get("/me").send().catch((
        { status },
      ) => status),
    ];
  }, it.given);
  assertEquals(seen, [[{ q: "✓" }, "user=ann"], ["seen", [{}, "user=ann"]], "é", 403]);
});

browserTest("a page sends files and follows feeds, and EventSource reads a plain one", async () => {
  await using it = await openPage();
  const seen = await it.page.evaluate(async ({ url, key }) => {
    const seen: unknown[] = [];
    const file = new Blob([new Uint8Array(3_000_000)]);
    for (
      const builder of [
        new zero.ClientBuilder(zero.Target.Remote(`${url}/plain`)),
        new zero.ClientBuilder(zero.Target.Remote(`${url}/sealed`)).sealedChannel(key, {
          caller: "é",
        }),
      ]
    ) {
      const client = builder.build();
      for (const body of [file, file.stream()]) {
        const last = { up: 0, down: 0 };
        const stream = await client.put("/echo").body(body).onProgress(({ direction, bytes }) =>
          last[direction] = bytes
        ).stream();
        seen.push([(await new Response(stream).blob()).size, last.up, last.down]);
      }
      seen.push(await Array.fromAsync(client.get("/feed").events()));
    }
    seen.push(
      await new zero.Client(zero.Target.Remote("/api")).get("/me").query({ own: "origin" }).send(),
    );
    const source = new EventSource(`${url}/plain/feed`);
    source.onmessage = ({ data, lastEventId }) => seen.push([JSON.parse(data), lastEventId]);
    await new Promise((resolve) => source.addEventListener("end", resolve));
    source.close();
    return seen;
  }, it.given);
  const each = [[3e6, 3e6, 3e6], [3e6, 3e6, 3e6], TEXTS];
  assertEquals(seen, [...each, ...each, [{ own: "origin" }, null], ["a\nb", "3"], ["é 🚰", "4"]]);
});
