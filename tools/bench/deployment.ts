// The two ways past one core. Nothing is pinned here: servers, nginx and wrk share all cores.

import { freePort } from "../../tests/support/http.ts";
import { startNginx } from "../../tests/support/nginx.ts";
import { pathOf, start } from "../../tests/support/process.ts";
import { boundEcho } from "./http.ts";
import { loading, startContender } from "./load.ts";
import { interleave, report } from "./rounds.ts";

export async function deployment(): Promise<void> {
  const cores = `0-${navigator.hardwareConcurrency - 1}`;
  const env = { PUBLIC_PREFIX: "/api" };
  await using alone = await startContender("ours", {}, cores);
  await using one = await startContender("ours", env, cores);
  await using two = await startContender("ours", env, cores);
  await using front = await startNginx([one.port, two.port]);
  const port = freePort();
  const flags = ["-A", "--parallel", "--host=127.0.0.1", `--port=${port}`];
  const script = [pathOf("tools/bench/servers/ours.ts"), "--exported"];
  await using _parallel = await start(Deno.execPath(), ["serve", ...flags, ...script], /Listening/);

  const single = loading(alone.port, await boundEcho(), cores);
  const others = {
    "deno serve --parallel": loading(port, await boundEcho(), cores),
    "two processes behind nginx": loading(front.port, await boundEcho("/api/echo"), cores),
  };
  for (const [name, measure] of Object.entries(others)) {
    report("Sealed echo", await interleave({ [name]: measure, "one process": single }));
  }
}
