import { assertEquals, assertMatch } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import * as root from "../../mod.ts";
import { systemTest } from "../support/needs.ts";
import { deno, denoOutput, ROOT, tempFolder } from "../support/process.ts";

type Module = {
  specifier: string;
  npmPackage?: string;
  dependencies?: { code?: { specifier: string } }[];
};

/** A file's folder, or the file itself if it is one of those that only public keys need. */
const partOf = (file: string) =>
  /veil\/age\/|handshake|tickets|epochs|public_key/.test(file) ? file : file.split("/")[0]!;

/** The folders and npm packages that an entry point loads at run time, `@std` aside. */
async function loadedBy(entry: string) {
  const graph = JSON.parse(await denoOutput(["info", "--json", entry]));
  const modules = new Map<string, Module>(graph.modules.map((one: Module) => [one.specifier, one]));
  const reached = new Set<string>(graph.roots);
  const parts = new Set<string>();
  for (const named of reached) {
    const specifier: string = graph.redirects[named] ?? named;
    if (/\/\.links\/|\/@std\//.test(specifier)) continue;
    const ours = specifier.startsWith(ROOT.href) && specifier.slice(ROOT.href.length);
    parts.add(ours ? partOf(ours) : specifier.replace(/@\d.*/, ""));
    for (const { code } of modules.get(specifier)?.dependencies ?? []) {
      if (code) reached.add(code.specifier);
    }
  }
  return [...parts].sort();
}

systemTest("each entry point loads only what lies below it", async () => {
  const veil = ["internal", "npm:/@noble/ciphers", "npm:/@noble/hashes", "veil"];
  assertEquals(await loadedBy("veil/mod.ts"), veil);
  assertEquals(await loadedBy("client/mod.ts"), ["client", ...veil]);
  assertEquals(await loadedBy("server/mod.ts"), [...veil, "server"].sort());
  assertEquals(
    await loadedBy("location/mod.ts"),
    ["internal", "location", "npm:/@noble/hashes"],
  );
});

systemTest("only its own entry point loads bincode, or anything of public keys", async () => {
  assertEquals((await denoOutput(["info", "--json", "mod.ts"])).includes("veil/bincode/"), false);
  assertEquals(
    (await loadedBy("mod.ts")).filter((part) => /\/.*\.ts$|hpke|age|scure/.test(part)),
    [],
  );
});

systemTest("importing asks for no permission and starts nothing", async () => {
  await using folder = await tempFolder();
  for (const entry of Object.values(config.exports)) {
    await Deno.writeTextFile(`${folder.path}/main.js`, `import "${new URL(entry, ROOT)}";`);
    assertEquals(
      await denoOutput(["run", "--config=deno.json", "--no-prompt", `${folder.path}/main.js`]),
      "",
    );
  }
});

Deno.test("the exported names, each of which is a promise, are these", () => {
  const names =
    `Client ClientBuilder ClientError HttpError LocationError MemoryIdempotencyStore MemoryReplayStore
    PageTemplate RedisIdempotencyStore RedisReplayStore RouteGroup SerializationError SerializationKey Server
    ServerMechanism Status Target bindCookies callerKey compress cors deriveKey forward generateKey getLocation getLocationSync idempotent jsonCodec mechanism
    open openApi openBytes openStream openToken reply seal sealBytes sealStream sealToken
    sealedChannel sealedCookie sealedFetch sealedWebSocket`;
  assertEquals(Object.keys(root), names.split(/\s+/));
});

const NET = "--allow-net=127.0.0.1";
const refused = (call: string) =>
  `try { await new z.Client(z.Target.Localhost(2)).get("/").${call}(); } catch (error) {
    if (!/refused/.test(error.message)) throw error; }`;
const timesOut = (call: string) =>
  `try { await z.${call}({ timeout: 1 }); } catch (error) { if (error.kind !== "timeout") throw error; }`;

/** By feature: code that uses it, and the least that it needs. */
const FEATURES: Record<string, [string, string[]]> = {
  veil: [`z.open(z.seal(new Uint8Array(9999), "key"), "key");`, []],
  serving: [`await new z.Server().serveManaged({ port: 0 }).stop();`, [NET]],
  send: [refused("send"), [NET]],
  sendSync: [refused("sendSync"), [NET]],
  onconnectWorker: [
    `const route = z.ServerMechanism.get("/").onconnectWorker(import.meta.resolve("./job.ts"));
    const response = await new z.Server().mechanism(route).fetch(new Request("http://h/"));
    Deno.exitCode = response.ok ? 0 : 1;`,
    ["--allow-read"],
  ],
  getLocation: [timesOut("getLocation"), [NET]],
  getLocationSync: [timesOut("getLocationSync"), [NET]],
};

for (const [feature, [code, flags]] of Object.entries(FEATURES)) {
  systemTest(
    `${feature} needs ${flags.join(" ") || "nothing"}, and names a missing flag`,
    async () => {
      await using folder = await tempFolder();
      const script = `${folder.path}/main.js`;
      await Deno.writeTextFile(script, `import * as z from "${ROOT}mod.ts";\n${code}`);
      await Deno.writeTextFile(`${folder.path}/job.ts`, "export default () => new Response();");
      const args = (
        flags: string[],
      ) => ["run", "--config=deno.json", "--no-prompt", ...flags, script];
      assertEquals(await denoOutput(args(flags)), "");
      for (const flag of flags) {
        const { code, stderr } = await deno(args(flags.filter((other) => other !== flag)));
        assertEquals(code, 1);
        assertMatch(stderr, new RegExp(flag.split("=")[0]!));
      }
    },
  );
}
