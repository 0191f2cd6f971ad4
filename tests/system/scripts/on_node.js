// Runs on Node and on Bun, beside the installed tarball.

import * as zero from "@toolkit-zero/core";
import assert from "node:assert/strict";
import http from "node:http";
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
    ServerMechanism.put("/large").bodyLimit(2 ** 30).onconnect(async ({ request }) => {
      let length = 0;
      for await (const chunk of request.body) length += chunk.length;
      return reply.json(length);
    }),
  )
  .mechanism(
    ServerMechanism.put("/unread/:status").onconnect(({ params }) => reply.status(+params.status)),
  )
  .mechanism(
    ServerMechanism.get("/quiet").onconnect(() =>
      reply.events(async function* () {
        // Bun's own limit is ten seconds, and it looks every four.
        await new Promise((resolve) => setTimeout(resolve, process.versions.bun ? 14_500 : 0));
        yield "late";
      })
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

const quiet = (async () => {
  for await (const event of client.get("/quiet").events()) return event;
})();
assert.equal(await client.put("/large").body(new Blob([new Uint8Array(2e8)])).send(), 2e8);
assert.equal(await quiet, "late");

// One kept connection, as nginx has to an upstream. An upload that is left unread must not block it.
const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
async function overOne(request) {
  const body = new Uint8Array(await request.arrayBuffer());
  const options = { agent, method: request.method, headers: Object.fromEntries(request.headers) };
  const answer = await new Promise((resolve, reject) =>
    http.request(request.url, options, resolve).on("error", reject).end(body)
  );
  const { statusCode: status, headers } = answer;
  return new Response(new Blob(await answer.toArray()), { status, headers });
}
const kept = new zero.ClientBuilder(zero.Target.Remote(running.url)).sealedChannel("key")
  .fetch(overOne).timeout(4000).build();
for (const status of [401, 200, 401]) {
  const result = await kept.put(`/unread/${status}`).body(new Uint8Array(500_000)).result();
  assert.equal(result.status, status);
}
console.log("all passed");
process.exit(0);
