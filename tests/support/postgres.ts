import { existsSync, readdirSync } from "node:fs";
import { freePort } from "./http.ts";
import { findProgram, hasPermissions, testsNeeding } from "./needs.ts";
import { run, start, tempFolder } from "./process.ts";

const DEBIAN = "/usr/lib/postgresql";

/** Debian keeps the server's programs off the path. */
function findFolder() {
  const versions = hasPermissions && existsSync(DEBIAN) ? readdirSync(DEBIAN) : [];
  return versions.map((version) => `${DEBIAN}/${version}/bin`)
    .find((folder) => existsSync(`${folder}/initdb`)) ??
    findProgram("initdb")?.replace(/\/initdb$/, "");
}

export const postgresFolder = findFolder();

export const postgresTest = testsNeeding("Postgres", postgresFolder);

/** A new database on loopback. Its pools are ended with it. */
export async function startPostgres() {
  const stack = new AsyncDisposableStack();
  const [{ path }, port] = [stack.use(await tempFolder()), freePort()];
  // Postgres refuses to run as root.
  const uid = Deno.uid() === 0 ? 65534 : undefined;
  if (uid) await Deno.chown(path, uid, uid);
  const options = { cwd: path, uid };
  const made = await run(`${postgresFolder}/initdb`, [
    "-D",
    path,
    "-U",
    "app",
    "-A",
    "trust",
    "-E",
    "UTF8",
    "--locale=C",
    "-N",
  ], options);
  if (made.code !== 0) throw new Error(made.stderr);
  const args = ["-D", path, "-h", "127.0.0.1", "-p", `${port}`, "-k", ""];
  const launch = () => start(`${postgresFolder}/postgres`, args, /ready to accept/, options);
  let server = await launch();
  // This signal ends it at once, as a crash would.
  const crash = () => server.stop("SIGQUIT");
  stack.defer(async () => void await crash());
  const url = `postgres://app@127.0.0.1:${port}/postgres`;
  return {
    url,
    port,
    crash,
    restart: async () => void (await crash(), server = await launch()),
    async pool(more: import("pg").PoolConfig = {}) {
      const pool = new (await import("pg")).Pool({ connectionString: url, ...more });
      stack.defer(() => pool.end());
      return pool.on("error", () => {});
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
