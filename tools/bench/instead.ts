// What a user might pick instead: TLS for the channel, and nginx for `proxy`.

import { startNginx } from "../../tests/support/nginx.ts";
import { start } from "../../tests/support/process.ts";
import { makeCertificate } from "../../tests/support/tls.ts";
import { channel } from "../../client/layers/channel.ts";
import { sealedFetch } from "../../client/mod.ts";
import { channelEcho } from "./http.ts";
import { applyLoad, expecting, type Load, loading, startContender } from "./load.ts";
import { interleave, report } from "./rounds.ts";
import { SMALL } from "./work.ts";

const json = JSON.stringify(SMALL);
const plain: Load = {
  path: "/items",
  headers: { "content-type": "application/json" },
  body: new TextEncoder().encode(json),
  check: expecting(json),
};

export async function tls(): Promise<void> {
  using certificate = await makeCertificate();
  await using secure = await startContender("ours", { TLS: JSON.stringify(certificate.pem) });
  await using sealed = await startContender("ours");
  const load: Load = { ...plain, fetch: (url, init) => certificate.fetch(new Request(url, init)) };
  report(
    "An echo of JSON",
    await interleave({
      "the channel": loading(sealed.port, channelEcho()),
      "plain over TLS": async () => (await applyLoad(secure.port, load, "1", "https")).rate,
    }),
  );
}

/** Nothing is pinned but the service and wrk, which share core 1. */
export async function proxy(): Promise<void> {
  await using service = await startContender("bare", {}, "1");
  await using nginx = await startNginx([service.port, service.port]);
  const args = [
    "run",
    "-A",
    "cli/mod.ts",
    "proxy",
    "--to",
    `http://127.0.0.1:${service.port}`,
    "--listen",
    "0",
  ];
  await using ours = await start(Deno.execPath(), args, /:(\d+)\n/, {
    env: { TOOLKIT_ZERO_KEY: "key" },
  });
  const load = channelEcho("/items", [channel("key", {})], sealedFetch("key"));
  const sealed = loading(Number(ours.match[1]), load);
  // With three busy programs on two cores, the compiler needs this long to catch up.
  for (let second = 0; second < 10; second++) await sealed();
  const unsealed = loading(nginx.port, { ...plain, path: "/api/items" });
  report(
    "An echo through a proxy",
    await interleave({ "proxy, sealed": sealed, "nginx, plain": unsealed }),
  );
}
