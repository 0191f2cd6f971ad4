// Serves, and calls, bodies that inflate to 4 GB. It prints each outcome, then its peak of memory.

import { gzipSync } from "node:zlib";
import * as zero from "../../../mod.ts";
import { concat } from "../../../internal/bytes.ts";
import * as reference from "../../support/reference_channel.ts";

const member = gzipSync(new Uint8Array(40e6));
const bomb = concat(Array(100).fill(member));
const route = zero.ServerMechanism.post("/").use(zero.compress()).json().onconnect(() =>
  zero.reply()
);
for (const isSealed of [false, true]) {
  const server = new zero.Server().mechanism(route);
  if (isSealed) server.use(zero.sealedChannel("key"));
  await using running = server.serveManaged({ port: 0 });
  const builder = new zero.ClientBuilder(zero.Target.Localhost(running.addr.port));
  const call = (isSealed ? builder.sealedChannel("key") : builder).build().post("/").body(bomb)
    .headers({ "content-type": "application/json", "content-encoding": "gzip" });
  console.log((await call.result()).status);
}

async function fetch(request: Request) {
  const pieces = Array.from({ length: 100 }, () => member) as never[];
  return (await reference.receive("key", request)).reply(200, "*\nveil-compressed:*", pieces);
}
const call = new zero.ClientBuilder(zero.Target.Localhost(80)).sealedChannel("key").replyLimit(16e6)
  .fetch(fetch).build().get("/");
for (const one of [call, call.onProgress(() => {})]) {
  console.log(
    await one.send().catch(({ kind, message }) => `${kind} ${/replyLimit/.test(message)}`),
  );
}
console.log(/VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))![1]);
