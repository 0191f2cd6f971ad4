// Run it with `deno task demo:dropbox SERVER_KEY_FILE OFFLINE_PUBLIC_KEY_FILE FOLDER [PORT]`.

import { fingerprint, publicKeyOf } from "@toolkit-zero/core/public-key";
import { createDropbox } from "./service.ts";

const [keyFile, offlineFile, folder, port = "8080"] = Deno.args;
if (!keyFile || !offlineFile || !folder) {
  console.error(
    "Give the server's key file, the offline public key's file, and a folder. See README.md.",
  );
  Deno.exit(2);
}
const keyIn = async (path: string): Promise<string> =>
  /^[^#\s]\S+/m.exec(await Deno.readTextFile(path))?.[0] ?? "";
const [secretKey, offlineKey] = [await keyIn(keyFile), await keyIn(offlineFile)];
console.log(`Drops are stored for the key ${fingerprint(offlineKey)}`);

// A real service bundles its page when it is built.
const args = [
  "bundle",
  "--quiet",
  "--platform=browser",
  "--minify",
  `${import.meta.dirname}/page.ts`,
];
const bundle = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
if (!bundle.success) Deno.exit(1);
const html = (await Deno.readTextFile(new URL("page.html", import.meta.url))).replace(
  "SERVER_KEY",
  await publicKeyOf(secretKey),
);

await Deno.mkdir(folder, { recursive: true });
const { addr } = createDropbox({
  secretKey,
  offlineKey,
  folder,
  html,
  script: new TextDecoder().decode(bundle.stdout),
})
  .serveManaged({ port: Number(port) });
console.log(`Open http://127.0.0.1:${addr.port}/`);
