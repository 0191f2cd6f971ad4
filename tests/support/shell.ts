import { assert, assertEquals, assertMatch } from "@std/assert";
import { readdirSync } from "node:fs";
import { KEY } from "./data.ts";
import { findProgram, testsNeeding } from "./needs.ts";
import { pathOf, run, tempFolder } from "./process.ts";

export const shellTest = testsNeeding(
  "bash and script",
  Deno.build.os === "linux" ? findProgram("script") && findProgram("bash") : undefined,
);
export const CLI = ["run", "--no-prompt", `--config=${pathOf("deno.json")}`];

/** A folder, and a shell in it where `tz` is the command. `ALLOW` holds its permissions. */
export async function workspace() {
  const folder = await tempFolder();
  const line = [Deno.execPath(), ...CLI].map((word) => `'${word}'`).join(" ");
  await Deno.mkdir(`${folder.path}/bin`);
  await Deno.writeTextFile(
    `${folder.path}/bin/tz`,
    `#!/bin/sh\nexec ${line} \${ALLOW--A} '${pathOf("cli/mod.ts")}' "$@"`,
    { mode: 0o755 },
  );
  const options = {
    cwd: folder.path,
    env: { TOOLKIT_ZERO_KEY: KEY, PATH: `${folder.path}/bin:${Deno.env.get("PATH")}` },
  };
  const sh = (script: string) => run("bash", ["-o", "pipefail", "-c", script], options);
  return {
    ...folder,
    options,
    sh,
    async ok(script: string) {
      const { code, stdout, stderr } = await sh(script);
      assertEquals([code, stderr], [0, ""], `${script}: ${stderr}`);
      return stdout;
    },
    async fails(script: string, expected: number, words: RegExp) {
      const { code, stdout, stderr } = await sh(script);
      assertEquals([code, stdout], [expected, ""], `${script}: ${stderr}`);
      assertMatch(stderr, words);
      assert(!/\n\s+at |a key for tests/.test(stderr), stderr);
    },
    names: () => readdirSync(folder.path).sort().join(" "),
  };
}
