import { until } from "./clock.ts";
import { freePort, isFree } from "./http.ts";
import { findProgram, testsNeeding } from "./needs.ts";
import { pathOf, start, tempFolder } from "./process.ts";

const nginxPath = findProgram("nginx");

export const nginxTest = testsNeeding("nginx", nginxPath);

/** Runs the manual's own configuration, in front of these two ports. */
export async function startNginx(upstreams: number[], more = "", locations = "") {
  const [folder, port] = [await tempFolder(), freePort()];
  const manual = await Deno.readTextFile(pathOf("docs/deployment.md"));
  const site = /```nginx\n([^]*?)```/.exec(manual)![1]!
    .replace(/:808([12])\b/g, (_, n) => `:${upstreams[n - 1]}`)
    .replace("listen 80;", `listen 127.0.0.1:${port}; ${locations}`);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${folder.path};`).join("\n");
  const config = `${folder.path}/nginx.conf`;
  await Deno.writeTextFile(
    config,
    `daemon off; master_process off; pid ${folder.path}/pid; error_log stderr notice; events {}
    http { access_log off; keepalive_requests 1000000; ${paths} ${more} ${site} }`,
  );
  const nginx = await start(nginxPath!, ["-e", "stderr", "-c", config], /notice/);
  await until(() => !isFree(port));
  return {
    port,
    url: `http://127.0.0.1:${port}/api`,
    async [Symbol.asyncDispose]() {
      await nginx.stop();
      await folder[Symbol.asyncDispose]();
    },
  };
}
