// What a page pays for the client: minified by `deno bundle`, then gzipped.

import { gzipSync } from "node:zlib";
import { denoOutput, ROOT, tempFolder } from "../../tests/support/process.ts";

const OURS = `import { Client, ClientBuilder, sealedFetch, Target } from "${ROOT}client/mod.ts";`;

const PAGES = {
  "plain calls": `${OURS} new Client(Target.Remote("/api")).get("/a").send();`,
  "calls through the channel":
    `${OURS} new ClientBuilder(Target.Remote("/api")).sealedChannel("k").build().get("/a").send();`,
  "./client/web, through the channel":
    `import { ClientBuilder, Target } from "${ROOT}client/web.ts"; new ClientBuilder(Target.Remote("/api")).sealedChannel("k").build().get("/a").send();`,
  "the floor: the channel's cipher and HKDF":
    'export { chacha20poly1305 } from "@noble/ciphers/chacha.js"; export { hkdf } from "@noble/hashes/hkdf.js"; export { sha256 } from "@noble/hashes/sha2.js";',
  "sealedFetch alone": `${OURS} sealedFetch("k")("/api/a");`,
  "Hono's client": 'import { hc } from "hono/client"; hc("/api").a.$get();',
  "ky": 'import ky from "ky"; ky.get("/api/a").json();',
};

export async function bundle(): Promise<void> {
  await using folder = await tempFolder();
  console.log("A page's bundle, in KB gzipped");
  for (const [name, code] of Object.entries(PAGES)) {
    await Deno.writeTextFile(`${folder.path}/page.js`, code);
    const flags = ["--config=deno.json", "--platform=browser", "--minify"];
    const text = await denoOutput(["bundle", ...flags, `${folder.path}/page.js`]);
    console.log(`  ${(gzipSync(text, { level: 9 }).length / 1000).toFixed(1)} ${name}`);
  }
}
