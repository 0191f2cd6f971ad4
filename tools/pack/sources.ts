// Copies the source for npm. What comes from JSR is copied in too, since npm cannot reach that.

import { cpSync, existsSync } from "node:fs";
import { dirname, relative } from "node:path/posix";
import { fileURLToPath } from "node:url";
import config from "../../deno.json" with { type: "json" };
import { denoOutput, ROOT } from "../../tests/support/process.ts";

interface Module {
  specifier: string;
  local?: string;
  dependencies?: {
    specifier: string;
    code?: { specifier: string };
    type?: { specifier: string };
  }[];
}

export interface Sources {
  files: string[];
  /** By name, the range of each package from npm. */
  dependencies: Record<string, string>;
  /** By name, the version of each package of `@std`, or "stand-in". */
  std: Record<string, string>;
}

export async function copySources(folder: string): Promise<Sources> {
  const entry = `${folder}/entry.ts`;
  await Deno.writeTextFile(
    entry,
    Object.values(config.exports).map((path) => `import "${new URL(path, ROOT)}";`).join("\n"),
  );
  const graph: { roots: string[]; modules: Module[]; redirects: Record<string, string> } = JSON
    .parse(await denoOutput(["info", "--json", "--config=deno.json", entry]));
  const sources: Sources = { files: [], dependencies: {}, std: {} };

  function placeOf(url: string): string {
    const [, linked, within] = /\/\.links\/([^/]+)\/(.*)/.exec(url) ?? [];
    const [, name, version, path] = /\/@std\/([^/]+)\/([^/]+)\/(.*)/.exec(url) ?? [];
    if (linked !== undefined) {
      const home = new URL(`.links/${linked}/`, ROOT);
      const manifest = JSON.parse(Deno.readTextFileSync(new URL("deno.json", home)));
      sources.std[manifest.name] = existsSync(new URL("stand_in.txt", home))
        ? "stand-in"
        : manifest.version;
      return `std/${linked}/${within}`;
    }
    if (url.startsWith(ROOT.href)) return url.slice(ROOT.href.length);
    if (name === undefined) throw new Error(`Cannot pack ${url}: it is neither ours nor of @std`);
    sources.std[`@std/${name}`] = version!;
    return `std/${name}/${path}`;
  }

  function rewritten(target: string, from: string): string {
    const [, name, range, path = ""] = /^npm:\/?(@?[^@]+)@([^/]+)(\/.*)?/.exec(target) ?? [];
    if (name !== undefined) {
      sources.dependencies[name] = range!;
      return name + path;
    }
    if (target.startsWith("node:")) return target;
    return relative(dirname(from), placeOf(graph.redirects[target] ?? target)).replace(
      /^(?!\.\.\/)/,
      "./",
    );
  }

  for (const { specifier, local, dependencies = [] } of graph.modules) {
    if (local === undefined || graph.roots.includes(specifier)) continue;
    const place = placeOf(specifier);
    let text = await Deno.readTextFile(local);
    for (const { specifier: written, code, type } of dependencies) {
      const path = rewritten((code ?? type)!.specifier, place);
      text = text.replaceAll(`from "${written}"`, `from "${path}"`).replaceAll(
        `import("${written}")`,
        `import("${path}")`,
      );
    }
    await Deno.mkdir(dirname(`${folder}/source/${place}`), { recursive: true });
    await Deno.writeTextFile(`${folder}/source/${place}`, text);
    sources.files.push(place);
  }
  for (const name of ["README.md", "LICENSE"]) {
    cpSync(fileURLToPath(new URL(name, ROOT)), `${folder}/package/${name}`);
  }
  return sources;
}
