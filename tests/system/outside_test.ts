// The package as a user gets it: from a registry, or from a clone, into an empty folder.

import { assertEquals, assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import config from "../../deno.json" with { type: "json" };
import { POSITION, postAnswer } from "../support/location.ts";
import { findProgram, systemTest, testsNeeding } from "../support/needs.ts";
import {
  denoOutput,
  pathOf,
  ROOT,
  run,
  start,
  startServer,
  tempFolder,
} from "../support/process.ts";
import { startRegistry } from "../support/registry.ts";

const FILES = {
  "job.ts": `import { reply } from "jsr:@toolkit-zero/core/server";
    export default (n: number) => reply.sealed(n * n);`,
  "serve.ts": `import { reply, Server, ServerMechanism } from "jsr:@toolkit-zero/core";
    const sealed = <Path extends string>(path: Path) => ServerMechanism.post(path).encryption<number>("key");
    export const server = new Server()
      .mechanism(sealed("/double").onconnect((n) => reply.sealed(n * 2)))
      .mechanism(sealed("/square").onconnectWorker(import.meta.resolve("./job.ts")));
    console.log("port " + server.serveManaged({ port: 0 }).addr.port);`,
  "call.ts": `import { Client, getLocationSync, Target } from "jsr:@toolkit-zero/core";
    import type { server } from "./serve.ts";
    const client = new Client<typeof server>(Target.Localhost(Number(Deno.args[0])));
    const double: number = await client.post("/double").encryption(21, "key").send();
    const square = client.post("/square").encryption(9, "key").sendSync();
    console.log("results", double, square, getLocationSync({ timeout: 60_000 }).latitude);`,
};

async function useFrom(cwd: string, registryUrl: string) {
  for (const [name, text] of Object.entries(FILES)) {
    await Deno.writeTextFile(`${cwd}/${name}`, text);
  }
  const options = { cwd, env: { JSR_URL: registryUrl } };
  // An earlier run may have had the same port, and left its files in the cache.
  await denoOutput(["check", `--reload=${registryUrl}`, ...Object.keys(FILES)], options);
  await using server = await startServer("serve.ts", [], options);
  const args = ["run", "--allow-net=127.0.0.1", "--allow-read", "call.ts", String(server.port)];
  await using call = await start(Deno.execPath(), args, /shows it: (\S+)\n/, options);
  await postAnswer(call.match[1]!, POSITION);
  assertEquals((await call.ended()).code, 0);
  assertMatch(call.output(), /results 42 81 48.8584/);
  assertMatch(
    await denoOutput(["run", "jsr:@toolkit-zero/core/cli", "keygen"], options),
    /^[\w-]{43}$/,
  );
}

systemTest(
  "the package publishes, holds only what it should, and works from a registry",
  async () => {
    await using folder = await tempFolder();
    await using registry = startRegistry(folder.path);
    const copy = `${folder.path}/copy`;
    for (const name of [...config.publish.include, "docs", "examples", "tests/support"]) {
      cpSync(pathOf(name), `${copy}/${name}`, { recursive: true });
    }
    const options = { cwd: copy, env: { JSR_URL: registry.url } };
    await denoOutput(["cache", `--reload=${registry.url}`, "mod.ts"], options);
    await denoOutput(["publish", "--dry-run"], options);
    await denoOutput(["publish", "--no-provenance", "--token=loopback-only"], options);

    const { manifest, folder: upload } = registry.packages.get("@toolkit-zero/core")!;
    for (const file of Object.keys(manifest)) {
      assertMatch(
        file,
        /^\/((schema|veil|internal|server|client|location|cli)\/.*\.ts|mod\.ts|socket\.ts|deno\.json|README\.md|LICENSE)$/,
      );
    }
    assertMatch(
      await Deno.readTextFile(`${upload}/veil/messagepack/decode.ts`),
      /"jsr:\/?@std\/msgpack@\^1/,
    );
    await Deno.mkdir(`${folder.path}/app`);
    await useFrom(`${folder.path}/app`, registry.url);
  },
);

const git = findProgram("git", "git.exe");

testsNeeding("git", git)("the package works from a clone, as the README describes it", async () => {
  await using folder = await tempFolder();
  await using registry = startRegistry(folder.path);
  const cloned = await run(git!, ["clone", "-q", ROOT.href, "toolkit-zero"], { cwd: folder.path });
  assertEquals(cloned.code, 0, cloned.stderr);
  const links = /`(\{ "links": .*? \})`/.exec(await Deno.readTextFile(pathOf("README.md")))![1]!;
  await Deno.mkdir(`${folder.path}/app`);
  await Deno.writeTextFile(`${folder.path}/app/deno.json`, links);
  await useFrom(`${folder.path}/app`, registry.url);
});
