// The two ways past one core. Nothing is pinned here: servers, nginx and wrk share all cores.

import { until } from "../../tests/support/clock.ts";
import { freePort, isFree } from "../../tests/support/http.ts";
import { pathOf, start, tempFolder } from "../../tests/support/process.ts";
import { boundEcho } from "./http.ts";
import { loading, startContender } from "./load.ts";
import { interleave, report } from "./rounds.ts";

/** The manual's own configuration, with this run's ports. */
async function nginxConfig(folder: string, port: number, upstreams: number[]): Promise<string> {
  const manual = await Deno.readTextFile(pathOf("docs/deployment.md"));
  const site = /```nginx\n([^]*?)```/.exec(manual)![1]!
    .replace(/:808([12]);/g, (_, n) => `:${upstreams[n - 1]};`)
    .replace("listen 80;", `listen 127.0.0.1:${port};`);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${folder};`).join("\n");
  return `daemon off; master_process off; pid ${folder}/pid; error_log stderr notice; events {}
    http { access_log off; keepalive_requests 1000000; ${paths} ${site} }`;
}

export async function deployment(): Promise<void> {
  const cores = `0-${navigator.hardwareConcurrency - 1}`;
  const env = { PUBLIC_PREFIX: "/api" };
  await using alone = await startContender("ours", {}, cores);
  await using one = await startContender("ours", env, cores);
  await using two = await startContender("ours", env, cores);
  await using folder = await tempFolder();
  const front = freePort();
  const config = `${folder.path}/nginx.conf`;
  await Deno.writeTextFile(config, await nginxConfig(folder.path, front, [one.port, two.port]));
  await using _nginx = await start("nginx", ["-e", "stderr", "-c", config], /notice/);
  await until(() => !isFree(front));
  const port = freePort();
  const flags = ["-A", "--parallel", "--host=127.0.0.1", `--port=${port}`];
  const script = [pathOf("tools/bench/servers/ours.ts"), "--exported"];
  await using _parallel = await start(Deno.execPath(), ["serve", ...flags, ...script], /Listening/);

  const single = loading(alone.port, await boundEcho(), cores);
  const others = {
    "deno serve --parallel": loading(port, await boundEcho(), cores),
    "two processes behind nginx": loading(front, await boundEcho("/api/echo"), cores),
  };
  for (const [name, measure] of Object.entries(others)) {
    report("Sealed echo", await interleave({ [name]: measure, "one process": single }));
  }
}
