// Fills `.links/` with the stand-ins for `@std`; see README.md beside this file.
// With --if-needed, it does so only when the real packages cannot be resolved.

const LINKS = new URL("../../.links/", import.meta.url);
const PACKAGES = new URL("./packages/", import.meta.url);
const MARKER = "stand_in.txt";

function exists(url: URL): boolean {
  try {
    Deno.statSync(url);
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}

function resolves(): boolean {
  // Not `deno install`, which succeeds even when JSR is out of reach.
  const args = ["cache", "tools/npm_only/probe.ts"];
  const cwd = new URL("..", LINKS);
  return new Deno.Command(Deno.execPath(), { args, cwd }).outputSync().success;
}

function install(name: string): void {
  const source = new URL(`${name}/`, PACKAGES);
  const target = new URL(`${name}/`, LINKS);
  if (exists(target) && !exists(new URL(MARKER, target))) {
    throw new Error(`Cannot install the stand-in: .links/${name} holds another package`);
  }
  Deno.mkdirSync(target, { recursive: true });
  Deno.writeTextFileSync(new URL(MARKER, target), "A copy from tools/npm_only, not @std.\n");
  for (const file of Deno.readDirSync(source)) {
    // Kept under another name, so that Deno does not take the original for a package.
    const copy = file.name === "manifest.json" ? "deno.json" : file.name;
    Deno.copyFileSync(new URL(file.name, source), new URL(copy, target));
  }
}

const names = Array.from(Deno.readDirSync(PACKAGES), ({ name }) => name);
const inUse = names.some((name) => exists(new URL(`${name}/${MARKER}`, LINKS)));
if (inUse || !Deno.args.includes("--if-needed") || !resolves()) {
  names.forEach(install);
  console.error("Stand-ins for @std are in use. To go back to JSR: deno task deps:jsr");
}
