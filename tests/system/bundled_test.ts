import { assertEquals, assertMatch } from "@std/assert";
import { POSITION, postAnswer } from "../support/location.ts";
import { hasPermissions } from "../support/needs.ts";
import { denoOutput, ROOT, start, startServer, tempFolder } from "../support/process.ts";
import { until } from "../support/clock.ts";
import { existsSync } from "node:fs";

const PROGRAM = `import * as zero from "${ROOT}mod.ts";
  const job = "data:text/javascript,export default (state) => Response.json(state)";
  const server = new zero.Server().mechanism(zero.ServerMechanism.get("/").state([7]).onconnectWorker(job));
  const worked = await (await server.fetch(new Request("http://localhost/"))).json();
  const client = new zero.Client(zero.Target.Localhost(Number(Deno.args[0])));
  const status = (() => { try { client.post("/none").json(1).sendSync(); } catch (error) { return error.status; } })();
  const ask = Deno.args[1] === "sync" ? zero.getLocationSync : zero.getLocation;
  console.log("results", worked[0], status, (await ask({ timeout: 60_000 })).latitude);`;

for (const flags of [[], ["--minify"], ["--keep-names"], ["--minify", "--keep-names"]]) {
  Deno.test({
    name: `threads work after deno bundle ${flags.join(" ")}, and a failing BROWSER is passed over`,
    ignore: !hasPermissions || Deno.build.os !== "linux",
    async fn() {
      await using folder = await tempFolder();
      await using peer = await startServer("tests/client/scripts/peer.ts");
      const [source, bundle, opener] = ["main.js", "out.js", "xdg-open"].map((name) =>
        `${folder.path}/${name}`
      );
      await Deno.writeTextFile(source!, PROGRAM);
      await denoOutput(["bundle", "--config=deno.json", ...flags, "-o", bundle!, source!]);
      await Deno.writeTextFile(opener!, '#!/bin/sh\necho > "$0.ran"\n', { mode: 0o755 });
      const env = {
        PATH: folder.path,
        BROWSER: "absent:/bin/false",
        DISPLAY: ":0",
        WSL_DISTRO_NAME: "",
      };
      for (const mode of ["sync", "async"]) {
        const args = ["run", "-A", "--no-config", bundle!, String(peer.port), mode];
        await using child = await start(Deno.execPath(), args, /shows it: (\S+)\n/, { env });
        await until(() => existsSync(`${opener}.ran`));
        await Deno.remove(`${opener}.ran`);
        assertEquals((await postAnswer(child.match[1]!, POSITION)).status, 204);
        assertEquals((await child.ended()).code, 0);
        assertMatch(child.output(), /results 7 404 48.8584/);
      }
    },
  });
}
