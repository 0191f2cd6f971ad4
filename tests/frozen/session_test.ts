// One session of version 1, and a value for a public key. The keys were made for these samples alone.
// Add to them; never change them.

import { assertEquals } from "@std/assert";
import { reply, sealedChannel, Server } from "../../mod.ts";
import { openWith, publicKeyOf, publicKeyServer } from "../../public_key.ts";
import { fixClock } from "../support/clock.ts";
import { ask } from "../support/http.ts";
import { bytesOfKey, decapsulate, finish } from "../support/reference_session.ts";
import v1 from "./session_v1.json" with { type: "json" };

function serving() {
  const store = { get: (id: string) => id === v1.epoch.id ? v1.epoch.secret : undefined, set() {} };
  const callers: unknown[] = [];
  const server = new Server({ replay: { store: { claim: () => true } } })
    .use(sealedChannel(publicKeyServer(v1.serverKey, { store })))
    .use(({ provided }) => (callers.push(provided.caller), reply()));
  return {
    callers,
    send: (header: string) => ask(server, "/", { headers: { "veil-channel": header } }),
  };
}

Deno.test("a version 1 hello is welcomed as it was", async () => {
  const hello = Uint8Array.fromBase64(v1.hello, { alphabet: "base64url" }).subarray(2);
  const secrets = {
    s1: await decapsulate(bytesOfKey(v1.serverKey), hello.subarray(5, 1125), "server"),
    ephemeral: Uint8Array.fromHex(v1.ephemeralKey),
    caller: bytesOfKey(v1.callerKey),
  };
  const publicKey = bytesOfKey(await publicKeyOf(v1.serverKey));
  assertEquals(
    (await finish(publicKey, hello, v1.welcome, secrets)).key.toString("hex"),
    v1.sessionKey,
  );
  const welcome = (await serving().send(v1.hello)).headers.get("veil-session")!;
  assertEquals((await finish(publicKey, hello, welcome, secrets)).key.length, 32);
});

Deno.test("a version 1 ticket is taken", async () => {
  using _clock = fixClock(1700000000000);
  const { send, callers } = serving();
  assertEquals([(await send(v1.request)).status, callers], [200, [v1.fingerprint]]);
});

Deno.test("a version 1 value for a public key opens", async () => {
  assertEquals(await openWith(Uint8Array.fromBase64(v1.value), v1.serverKey), {
    text: "é",
    at: new Date(5),
  });
});
