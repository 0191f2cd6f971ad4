// The package as a user gets it: from a registry, or from a clone, into an empty folder.

import { assertEquals, assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import config from "../../deno.json" with { type: "json" };
import { freePort } from "../support/http.ts";
import { POSITION, postAnswer } from "../support/location.ts";
import { findProgram, systemTest, testsNeeding } from "../support/needs.ts";
import { denoOutput, pathOf, start, startServer, tempFolder } from "../support/process.ts";
import { blocksOf, projectAfter } from "../support/project.ts";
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
        /^\/((veil|internal|server|client|location|cli)\/.*\.ts|(mod|socket|public_key|stores)\.ts|deno\.json|README\.md|LICENSE)$/,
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
const cloneTest = testsNeeding(
  "git, bash, npm and Bun",
  findProgram("bash") && findProgram("npm") && findProgram("bun") && git,
);

cloneTest("the package works from a clone with no JSR, as the README describes it", async () => {
  const nowhere = "http://127.0.0.1:9/";
  await using project = await projectAfter('"links"', { JSR_URL: nowhere });
  await useFrom(project.cwd, nowhere);
  await project.write("first.ts", blocksOf("README.md", "ts")[0]!);
  assertEquals(await project.ok("deno run --check first.ts"), "pump-7");
});

cloneTest(
  "the tarball works on Node and Bun, in Vite and under tsc, as the README describes it",
  async () => {
    await using it = await projectAfter("npm i");
    const { builtWith } = JSON.parse(
      await Deno.readTextFile(`${it.cwd}/node_modules/@toolkit-zero/core/package.json`),
    );
    const release = await it.sh("cd ../toolkit-zero; deno task pack --release");
    assertEquals(release.code === 0, builtWith["@std/http"] !== "stand-in");

    await it.ok("npm i typescript@5 vite@7 srvx");
    const example = blocksOf("README.md", "ts")[0]!;
    const tsc = "npx tsc --strict --module nodenext --target es2022 --skipLibCheck";
    await it.write("first.mts", example);
    assertEquals(await it.ok("ls node_modules | grep -xE 'redis|pg' || true"), "");
    assertEquals(await it.ok(`${tsc} first.mts; node first.mjs; bun first.mts`), "pump-7\npump-7");
    await it.write("wrong.mts", example.replace("bar: 2.5", 'bar: "2.5"'));
    assertMatch(
      (await it.sh(`${tsc} wrong.mts`)).stdout,
      /^wrong.mts.*'string' is not assignable to type 'number'/,
    );

    await it.write(
      "index.html",
      `<script type="module">
    import { ClientBuilder, Target } from "@toolkit-zero/core/client/web";
    import { publicKeyClient } from "@toolkit-zero/core/public-key";
    new ClientBuilder(Target.Remote("/api")).sealedChannel(publicKeyClient(location.hash)).build().get("/").send();
  </script>`,
    );
    assertMatch(await it.ok("npx vite build 2>&1"), /^(?![^]*externalized)[^]*built in/);

    const serving = blocksOf("docs/deployment.md", "js ignore").find((block) =>
      block.includes("srvx")
    )!;
    const script = await Deno.readTextFile(pathOf("tests/system/scripts/on_node.js"));
    await it.write(
      "serve.mjs",
      script.replace("// The manual's lines go here.", serving.replace("8080", String(freePort()))),
    );
    for (const runtime of ["node", "bun"]) {
      assertMatch(await it.ok(`${runtime} serve.mjs`), /all passed$/);
    }
  },
);
