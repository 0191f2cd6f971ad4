// Sockets of each kind go through the manual's nginx configuration, from each runtime and browser.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { pathToFileURL } from "node:url";
import { forward, reply, RouteGroup, sealedChannel, ServerMechanism as M } from "../../mod.ts";
import { publicKeyServer } from "../../public_key.ts";
import { launchChromium, openInFirefox } from "../support/browser.ts";
import { until } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { serverWith } from "../support/http.ts";
import { findProgram, systemTest, testsNeeding } from "../support/needs.ts";
import { startNginx } from "../support/nginx.ts";
import { denoOutput, run, tempFolder } from "../support/process.ts";
import { SERVER } from "../support/sessions.ts";
import { startSocketService } from "../support/socket_service.ts";
import { echo, serveIn, socketAt } from "../support/sockets.ts";

const EACH = [{ a: "é" }, 3e6, 401, '"é"', 1000];

async function seenBy(start: (base: string, script: string) => Promise<AsyncDisposable | void>) {
  const script = await denoOutput([
    "bundle",
    "--platform=browser",
    "tests/system/scripts/socket_client.js",
  ]);
  const routes = [
    socketAt("/echo", async (socket) => {
      for await (const message of socket) {
        if (message === "end") return;
        await socket.send(message);
      }
    }, { messageLimit: 4e6 }),
    M.get("/private").onconnect(() => reply.status(401)),
  ];
  let seen: unknown;
  await using running = serverWith([
    ...[
      new RouteGroup("/plain"),
      new RouteGroup("/shared").use(sealedChannel(KEY)),
      new RouteGroup("/session").use(sealedChannel(publicKeyServer(SERVER.secretKey))),
    ].map((group) => routes.reduce((all: RouteGroup, one: object) => all.mechanism(one), group)),
    M.get("/").onconnect(() =>
      reply.html(
        '<script type="module">(await import("/api/page.js")).report(origin + "/api")</script>',
      )
    ),
    M.get("/page.js").onconnect(() =>
      reply.text(script, { headers: { "content-type": "text/javascript" } })
    ),
    M.get("/keys").onconnect(() => reply.json({ key: KEY, publicKey: SERVER.publicKey })),
    M.post("/report").onconnect(async ({ request }) => (seen = await request.json(), reply())),
  ], { publicPrefix: "/api" }).serveManaged({ port: 0 });
  await using nginx = await startNginx([running.addr.port, running.addr.port]);
  await using _client = await start(nginx.url, script) ?? undefined;
  await until(() => seen);
  return seen;
}

function socketTest(
  programs: string[],
  name: string,
  start: Parameters<typeof seenBy>[0],
  expected?: RegExp,
) {
  testsNeeding(`nginx and ${programs[0]}`, findProgram("nginx") && findProgram(...programs))(
    name,
    async () => {
      const seen = await seenBy(start);
      if (expected) assertMatch(seen as string, expected);
      else assertEquals(seen, { plain: EACH, shared: EACH, session: EACH });
    },
  );
}

const inRuntime =
  (command: string[], socket = "undefined") => async (base: string, script: string) => {
    await using folder = await tempFolder();
    await Deno.writeTextFile(
      `${folder.path}/main.mjs`,
      `${script}\nawait report("${base}", ${socket});`,
    );
    const { code, stderr } = await run(command[0]!, [
      ...command.slice(1),
      `${folder.path}/main.mjs`,
    ]);
    assertEquals(code, 0, stderr);
  };

socketTest(
  ["nginx"],
  "sockets work from Deno",
  inRuntime([Deno.execPath(), "run", "--allow-net=127.0.0.1"]),
);
socketTest(["bun"], "sockets work from Bun", inRuntime(["bun"]));
socketTest(["chromium", "chromium-browser"], "sockets work from Chromium", async (base) => {
  const browser = await launchChromium();
  await (await browser.newPage()).goto(`${base}/`);
  return browser;
});
socketTest(
  ["firefox-esr", "firefox"],
  "sockets work from Firefox",
  (base) => openInFirefox(`${base}/`),
);
socketTest(
  ["node"],
  "a runtime with no WebSocket says so",
  inRuntime(["node"], "void delete globalThis.WebSocket"),
  /no WebSocket.*"ws"/,
);
socketTest(["node"], "sockets work from Node with the package ws", async (base, script) => {
  const { createRequire } = await import("node:module");
  await import("ws");
  const path = createRequire(import.meta.resolve("ws")).resolve("./index.js");
  await inRuntime(["node"], `(await import("${pathToFileURL(path)}")).default`)(base, script);
});

systemTest("2,000 sockets open together, talk, and end at a stop", async () => {
  await using served = serveIn("shared", socketAt("/", echo));
  const call = served.client.get("/").retry(3).timeout(120_000);
  const sockets = await Promise.all(Array.from({ length: 2000 }, () => call.socket()));
  await Promise.all(sockets.map(async (socket, at) => {
    await socket.send(at);
    assertEquals((await socket[Symbol.asyncIterator]().next()).value, at);
  }));
  await served.running.stop();
  await until(() => sockets.every(({ signal }) => signal.aborted));
  assertEquals(served.server.errors, []);
});

systemTest("500 MB pass through forward and back in flat memory", async () => {
  await using service = await startSocketService();
  await using served = serveIn("shared", [], { after: [forward(service.url)] });
  await using socket = await served.client.get("/").socket();
  const [block, before] = [new Uint8Array(250_000).fill(255), Deno.memoryUsage().rss];
  let [sent, read, ahead, peak] = [0, 0, 0, 0];
  (async () => {
    for (; sent < 2000; sent++) await socket.send(block);
  })();
  for await (const _ of socket) {
    [ahead, peak] = [Math.max(ahead, sent - read), Math.max(peak, Deno.memoryUsage().rss)];
    if (++read === 2000) break;
  }
  assert(ahead < 200 && peak - before < 300e6, `${ahead} messages ahead, ${peak - before} bytes`);
});
