// Runs on Node, beside the installed tarball.

import * as zero from "@toolkit-zero/core";
import assert from "node:assert/strict";
import process from "node:process";

const { reply, ServerMechanism } = zero;
let [received, hasEnded] = [0, false];
const pause = () => new Promise((resolve) => setTimeout(resolve, 10));
export const server = new zero.Server().use(zero.sealedChannel("key"))
  .mechanism(
    ServerMechanism.get("/me").onconnect(({ remoteAddr }) => reply.text(remoteAddr.hostname)),
  )
  .mechanism(
    ServerMechanism.put("/file").onconnect(async ({ request }) =>
      reply.json((await request.bytes()).length)
    ),
  )
  .mechanism(
    ServerMechanism.get("/feed").onconnect(() =>
      reply.events(async function* (signal) {
        try {
          for (let count = 1; !signal.aborted; await pause()) {
            if (received === count - 1) yield count++;
          }
        } finally {
          hasEnded = true;
        }
      })
    ),
  );

// The manual's lines go here.

await running.ready();
const client = new zero.ClientBuilder(zero.Target.Remote(running.url)).sealedChannel("key").build();
assert.equal(await client.get("/me").send(), "127.0.0.1");
assert.equal(await client.put("/file").body(new Blob([new Uint8Array(5e6)]).stream()).send(), 5e6);
for await (const count of client.get("/feed").events()) if ((received = count) === 3) break;
while (!hasEnded) await pause();
console.log("all passed");
process.exit(0);
