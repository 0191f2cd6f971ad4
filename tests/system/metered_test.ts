import { assert, assertEquals, assertMatch } from "@std/assert";
import { Buffer } from "node:buffer";
import * as zero from "../../mod.ts";
import { callerKey, reply, ServerMechanism as M } from "../../mod.ts";
import { publicKeyServer } from "../../public_key.ts";
import { browserTest, launchChromium } from "../support/browser.ts";
import { until } from "../support/clock.ts";
import { KEY, pattern } from "../support/data.ts";
import { serverWith, urlOf } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { deno, denoOutput, ROOT, start, tempFolder } from "../support/process.ts";
import { startRelay } from "../support/relay.ts";
import { DEVICE, SERVER } from "../support/sessions.ts";
import { manualsUploads, startTus } from "../support/tus.ts";

const DATA = Buffer.from(pattern(40e6));
const CLI = ["run", "-R", "-W", "-N", "--allow-env=TOOLKIT_ZERO_KEY", "cli/mod.ts"];
const env = { TOOLKIT_ZERO_KEY: callerKey(KEY, "é") };

async function listening(name: string, port: number, flags: string[]) {
  const args = [...CLI, name, "--to", `http://127.0.0.1:${port}`, "--listen", "0", ...flags];
  const child = await start(Deno.execPath(), args, /127.0.0.1:(\d+)\n/, { env });
  return { ...child, port: Number(child.match[1]) };
}

systemTest("bodies that inflate to gigabytes are refused in little memory", async () => {
  const args = [
    "run",
    "-A",
    "--v8-flags=--max-old-space-size=128",
    "tests/system/scripts/bombs.ts",
  ];
  const lines = (await denoOutput(args)).split("\n");
  assertEquals(lines.slice(0, 4), ["413", "413", "decode true", "decode true"]);
  assert(Number(lines[4]) < 400_000, `The peak was ${lines[4]} KB`);
});

systemTest("the command goes on after a kill, and notices a file that has changed", async () => {
  let hold: PromiseWithResolvers<void> | undefined;
  let isHeld = false;
  await using tus = await startTus(true, async ({ request }, next) => {
    if (!hold || Number(request.headers.get("upload-offset")) < 16e6) return next();
    isHeld = true;
    await hold.promise;
    return reply.status(503);
  });
  await using relay = startRelay(tus.port);
  await using folder = await tempFolder();
  const file = `${folder.path}/é 1.log`;
  const args = [...CLI, "upload", `http://127.0.0.1:${relay.port}/files`, file, "--caller", "é"];
  async function interrupt() {
    [hold, isHeld] = [Promise.withResolvers(), false];
    const child = new Deno.Command(Deno.execPath(), { args, env, cwd: ROOT }).spawn();
    await until(() => isHeld);
    child.kill("SIGKILL");
    await child.status;
    hold.resolve();
    hold = undefined;
  }
  await Deno.writeFile(file, DATA);
  await interrupt();
  const before = relay.passed.up;
  const url = await denoOutput(args, { env });
  assertMatch(url, /^http:\/\/127.0.0.1:\d+\/files\/[\da-f-]+$/);
  assert(DATA.equals(Deno.readFileSync(tus.fileOf(url))) && relay.passed.up - before < 25e6);
  assertEquals(Array.from(Deno.readDirSync(folder.path), ({ name }) => name), ["é 1.log"]);

  await interrupt();
  const edited = Buffer.from(DATA.with(5, 0));
  await Deno.writeFile(file, edited);
  const { code, stderr } = await deno(args, { env });
  assertEquals([code, /has changed.*again/.test(stderr)], [1, true]);
  assert(edited.equals(Deno.readFileSync(tus.fileOf(await denoOutput(args, { env })))));
});

systemTest(
  "tus-js-client reaches the manual's server through a tunnel and a link that drops",
  async () => {
    await using tus = await startTus(true);
    await using relay = startRelay(tus.port);
    relay.cutEvery = 15e6;
    await using tunnel = await listening("tunnel", relay.port, ["--caller", "é"]);
    // Loaded here, because it reads the environment as it loads.
    const { Upload } = await import("tus-js-client");
    const url = await new Promise<string>((resolve, onError) => {
      const upload: InstanceType<typeof Upload> = new Upload(DATA, {
        endpoint: `http://127.0.0.1:${tunnel.port}/files`,
        chunkSize: 8e6,
        retryDelays: [0, 100, 500],
        onSuccess: () => resolve(upload.url!),
        onError,
      });
      upload.start();
    });
    assert(DATA.equals(Deno.readFileSync(tus.fileOf(url))) && relay.cuts >= 2);
  },
);

systemTest(
  "--compress shrinks what tunnel and call send to proxy, and so does sendSync",
  async () => {
    const route = M.post("/").json().onconnect((value) => reply.json(value));
    await using service = serverWith(route).serveManaged({ port: 0 });
    await using proxy = await listening("proxy", service.addr.port, ["--compress", "--idempotent"]);
    await using relay = startRelay(proxy.port);
    await using tunnel = await listening("tunnel", relay.port, ["--compress"]);
    const text = "é".repeat(30_000);
    assertEquals(
      await new zero.Client(zero.Target.Localhost(tunnel.port)).post("/").json(text).send(),
      text,
    );
    const call = [
      ...CLI,
      "call",
      "POST",
      `http://127.0.0.1:${relay.port}/`,
      "--compress",
      "--json",
      `"${text}"`,
    ];
    assertEquals(await denoOutput(call, { env }), `"${text}"`);
    const blocking = `import * as zero from "${ROOT}mod.ts";
    console.log(new zero.ClientBuilder(zero.Target.Localhost(${relay.port})).sealedChannel("${env.TOOLKIT_ZERO_KEY}")
      .build().post("/").json("${text}").compress().sendSync())`;
    assertEquals(await denoOutput(["eval", blocking]), text);
    assert(relay.passed.up + relay.passed.down < 8000, JSON.stringify(relay.passed));
  },
);

browserTest(
  "in Chromium, a File goes up in a session through a link that drops, with progress",
  async () => {
    await using folder = await tempFolder();
    await Deno.writeFile(`${folder.path}/chosen`, DATA);
    const script = await denoOutput([
      "bundle",
      "--platform=browser",
      "tests/system/scripts/upload_page.js",
    ]);
    const page = `<input type="file"><script type="module" src="/page.js"></script>`;
    const text = { headers: { "content-type": "text/plain" } };
    await using running = serverWith(
      M.put("/echo").use(zero.compress()).onconnect(({ request }) =>
        new Response(request.body, text)
      ),
    )
      .use(({ path }, next: () => Promise<Response>) =>
        path === "/"
          ? reply.html(page)
          : path === "/page.js"
          ? reply.text(script, { headers: { "content-type": "text/javascript" } })
          : next()
      )
      .use(zero.sealedChannel(publicKeyServer(SERVER.secretKey))).use(
        await manualsUploads(folder.path),
      )
      .serveManaged({ port: 0 });
    await using relay = startRelay(running.addr.port);
    relay.cutEvery = 9e6;
    await using browser = await launchChromium();
    const tab = await browser.newPage();
    await tab.goto(urlOf({ addr: { ...running.addr, port: relay.port } }));
    await tab.setInputFiles("input", `${folder.path}/chosen`);
    const { url, seen, isEchoed } = await tab.evaluate<
      { url: string; seen: number[]; isEchoed: boolean }
    >(
      `sendChosenFile("${SERVER.publicKey}", "${DEVICE.secretKey}")`,
    );
    assert(DATA.equals(Deno.readFileSync(`${folder.path}/${url.split("/").at(-1)}`)));
    assertEquals([isEchoed, relay.cuts >= 4, seen.length >= 38, seen.at(-1)], [
      true,
      true,
      true,
      DATA.length,
    ]);
  },
);
