// A new user's project, made by the README's own commands.

import { assertEquals } from "@std/assert";
import { dirname } from "node:path";
import { pathOf, ROOT, run, tempFolder } from "./process.ts";

export const blocksOf = (page: string, language: string) =>
  Array.from(
    Deno.readTextFileSync(pathOf(page)).matchAll(
      new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``, "g"),
    ),
    ([, code]) => code!,
  );

/** An empty project beside a clone, in which the README's lines with these words have been run. */
export async function projectAfter(words: string, env: Record<string, string> = {}) {
  const folder = await tempFolder();
  const cwd = `${folder.path}/app`;
  await Deno.mkdir(cwd);
  await run("git", ["clone", "-q", ROOT.href, "toolkit-zero"], { cwd: folder.path });
  const options = {
    cwd,
    env: { PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`, ...env },
  };
  const sh = (script: string) => run("bash", ["-ec", script], options);
  async function ok(script: string) {
    const { code, stdout, stderr } = await sh(script);
    assertEquals(code, 0, `${script}\n${stdout}\n${stderr}`);
    return stdout;
  }
  await ok(blocksOf("README.md", "sh").find((block) => block.includes(words))!);
  return {
    ...folder,
    cwd,
    sh,
    ok,
    write: (name: string, text: string) => Deno.writeTextFile(`${cwd}/${name}`, text),
  };
}
