// Enough of JSR, on loopback, for `deno publish` to upload to and for `deno run` to load from.

import { createHash } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { pathOf, run } from "./process.ts";

function describe(folder: string, config: string) {
  const { version, exports } = JSON.parse(Deno.readTextFileSync(`${folder}/${config}`));
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => Deno.statSync(`${folder}/${file}`).isFile)
    .map((file) => `/${file.replaceAll("\\", "/")}`);
  const manifest = Object.fromEntries(files.map((file) => {
    const bytes = Deno.readFileSync(folder + file);
    const checksum = `sha256-${createHash("sha256").update(bytes).digest("hex")}`;
    return [file, { size: bytes.length, checksum }];
  }));
  return {
    folder,
    version,
    manifest,
    exports: typeof exports === "string" ? { ".": exports } : exports,
  };
}

/** Serves `@std` as the checkout links it, or else its stand-ins. Uploads are kept in `folder`. */
export function startRegistry(folder: string) {
  const packages = new Map(["encoding", "http", "msgpack"].map((name) => [
    `@std/${name}`,
    existsSync(pathOf(`.links/${name}`))
      ? describe(pathOf(`.links/${name}`), "deno.json")
      : describe(pathOf(`tools/npm_only/packages/${name}`), "manifest.json"),
  ]));

  async function receive(request: Request, path: string) {
    if (request.method === "GET") {
      return Response.json({}, { status: path.includes("/versions/") ? 404 : 200 });
    }
    await Deno.mkdir(`${folder}/upload`);
    await Deno.writeFile(`${folder}/upload.tgz`, await request.bytes());
    await run("tar", ["-xzf", "upload.tgz", "-C", "upload"], { cwd: folder });
    packages.set("@toolkit-zero/core", describe(`${folder}/upload`, "deno.json"));
    return Response.json({ id: "1", status: "success", error: null });
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const path = new URL(request.url).pathname;
    if (path.startsWith("/api/")) return receive(request, path);
    const [, name = "", rest = ""] = /^\/(@[^/]+\/[^/]+)\/(.*)/.exec(path) ?? [];
    const found = packages.get(name);
    if (found === undefined) return new Response(null, { status: 404 });
    const { version, manifest, exports } = found;
    if (rest === "meta.json") {
      return Response.json({ versions: { [version]: { createdAt: "2020-01-01T00:00:00Z" } } });
    }
    if (rest === `${version}_meta.json`) return Response.json({ manifest, exports });
    const file = rest.slice(version.length);
    if (!Object.hasOwn(manifest, file)) return new Response(null, { status: 404 });
    return new Response(Deno.readFileSync(found.folder + file));
  });
  const url = `http://127.0.0.1:${server.addr.port}/`;
  return { url, packages, [Symbol.asyncDispose]: () => server.shutdown() };
}
