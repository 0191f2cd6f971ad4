// Tests that need permissions or programs are shown as ignored when those are missing.

/** Whether the tests were started with --allow-all, as `deno task test` does. */
export const hasPermissions = (["net", "read", "write", "run", "env", "sys"] as const)
  .every((name) => Deno.permissions.querySync({ name }).state === "granted");

type Body = (t: Deno.TestContext) => void | Promise<void>;

/** A test that uses sockets, files or processes. */
export function systemTest(name: string, fn: Body) {
  Deno.test({ name, fn, ignore: !hasPermissions });
}

/** The path of the first of these programs on PATH. */
export function findProgram(...names: string[]) {
  if (!hasPermissions) return undefined;
  const folders = (Deno.env.get("PATH") ?? "").split(Deno.build.os === "windows" ? ";" : ":");
  // Debian puts nginx there, and only root has it on PATH.
  folders.push("/usr/sbin");
  return names.flatMap((name) => folders.map((folder) => `${folder}/${name}`)).find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
}

/** Makes tests that need a program. Under CI=true its absence is a failure. */
export function testsNeeding(program: string, path: string | undefined) {
  return (name: string, fn: Body) => {
    if (!hasPermissions || path !== undefined) return systemTest(name, fn);
    Deno.test({
      name: `${name} (needs ${program}, which is not on PATH)`,
      ignore: Deno.env.get("CI") !== "true",
      fn() {
        throw new Error(`${program} must be installed when CI=true`);
      },
    });
  };
}

/** Whether this Deno is older than 2.9.6, which mends the faults that docs/deployment.md lists. */
export const isOlderDeno = /^2\.9\.[0-5]\b/.test(Deno.version.deno);
