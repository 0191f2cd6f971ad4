// `deno task pack [--release] [FOLDER]` makes the tarball for npm. It needs npm.

import { dirname, relative } from "node:path/posix";
import config from "../../deno.json" with { type: "json" };
import { run, tempFolder } from "../../tests/support/process.ts";
import { copySources } from "./sources.ts";

/** The types of Deno's that our own refer to. */
const DENO_TYPES =
  `export interface NetAddr { transport: "tcp" | "udp"; hostname: string; port: number }
export type Addr = NetAddr | { transport: "unix" | "unixpacket"; path: string };
`;

async function npm(args: string[], cwd: string): Promise<string> {
  const { code, stdout, stderr } = await run("npm", args, { cwd });
  if (code !== 0) throw new Error(`Cannot pack: npm ${args[0]} failed\n${stdout}\n${stderr}`);
  return stdout;
}

async function pack(destination: string, isRelease: boolean): Promise<string> {
  await using temporary = await tempFolder();
  const folder = temporary.path;
  const { files, dependencies, std } = await copySources(folder);
  const hasStandIns = Object.values(std).includes("stand-in");
  if (isRelease && hasStandIns) {
    throw new Error("Cannot pack a release: the stand-ins for @std are in use");
  }

  // Deno has checked the types. Every export states its own, so no more is needed to write them out.
  const compilerOptions = {
    target: "es2022",
    module: "preserve",
    declaration: true,
    noCheck: true,
    strict: true,
    rewriteRelativeImportExtensions: true,
    rootDir: "source",
    outDir: "package",
    lib: ["esnext", "dom"],
    types: [],
  };
  await Deno.writeTextFile(
    `${folder}/tsconfig.json`,
    JSON.stringify({ compilerOptions, include: ["source"] }),
  );
  await npm(["exec", "--yes", "--package=typescript@5.9.3", "--", "tsc"], folder);
  await Deno.writeTextFile(`${folder}/package/deno.d.ts`, DENO_TYPES);
  for (const file of files) {
    const path = `${folder}/package/${file.replace(/\.ts$/, ".d.ts")}`;
    const types = (await Deno.readTextFile(path)).replace(/(from "\.[^"]*)\.ts"/g, '$1.js"')
      .replace(/\bDeno(?=\.(?:Net)?Addr\b)/g, `import("./${relative(dirname(file), "deno.js")}")`);
    await Deno.writeTextFile(path, `/// <reference lib="esnext.disposable" />\n${types}`);
  }
  if (!hasStandIns) {
    await Deno.writeTextFile(
      `${folder}/package/std/NOTICE`,
      "This folder holds parts of the Deno Standard Library, copyright the Deno authors, under the MIT licence.\n",
    );
  }

  const { name, version, license } = config;
  // The command line needs Deno.
  const entries = Object.entries(config.exports).filter(([name]) => name !== "./cli")
    .map((
      [name, path],
    ) => [name, { types: path.replace(/ts$/, "d.ts"), default: path.replace(/ts$/, "js") }]);
  await Deno.remove(`${folder}/package/cli`, { recursive: true });
  const manifest = {
    name,
    version,
    license,
    description: "Typed, encrypted messages between programs",
    // npm publishes no private package.
    ...hasStandIns && { private: true },
    type: "module",
    sideEffects: false,
    engines: { node: ">=20.19" },
    exports: { ...Object.fromEntries(entries), "./package.json": "./package.json" },
    dependencies,
    builtWith: std,
  };
  await Deno.writeTextFile(`${folder}/package/package.json`, JSON.stringify(manifest, null, 2));
  console.error(`Built with ${Object.entries(std).map((pair) => pair.join(" ")).join(", ")}`);
  return `${destination}/${await npm(
    ["pack", "--silent", "--pack-destination", destination],
    `${folder}/package`,
  )}`;
}

try {
  console.log(
    await pack(
      await Deno.realPath(Deno.args.find((arg) => arg !== "--release") ?? "."),
      Deno.args.includes("--release"),
    ),
  );
} catch (error) {
  console.error((error as Error).message);
  Deno.exit(1);
}
