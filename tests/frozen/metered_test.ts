// A compressed exchange, and the fingerprint by which an unfinished upload knows its file.

import { assertEquals } from "@std/assert";
import { Content } from "../../client/tus/content.ts";
import { compress, reply, sealedChannel, ServerMechanism } from "../../mod.ts";
import { fixClock } from "../support/clock.ts";
import { ask, direct, serverWith } from "../support/http.ts";
import v1 from "./metered_v1.json" with { type: "json" };

const TEXT = "é".repeat(999);
const initOf = ({ header, body }: typeof v1.request) => ({
  headers: { "veil-channel": header },
  body: Uint8Array.fromBase64(body),
});

Deno.test("a compressed request of version 1 is accepted", async () => {
  using _clock = fixClock(1.7e12);
  let seen: unknown;
  const route = ServerMechanism.post("/").use(sealedChannel(v1.key)).use(compress()).json()
    .onconnect((value) => (seen = value, reply()));
  await ask(serverWith(route), "/", { method: "POST", ...initOf(v1.request) });
  assertEquals(seen, TEXT);
});

Deno.test("its compressed reply is read", async () => {
  const { body, headers } = initOf(v1.reply);
  const client = direct({ fetch: () => new Response(body, { headers }) }).sealedChannel(v1.key)
    .build();
  // The reply opens only under the salt of the frozen request.
  const salt = Uint8Array.fromBase64(v1.request.header, { alphabet: "base64url" }).slice(10, 42);
  Object.assign(crypto, { getRandomValues: () => salt });
  try {
    assertEquals(await client.post("/").send(), TEXT);
  } finally {
    Reflect.deleteProperty(crypto, "getRandomValues");
  }
});

Deno.test("a file's fingerprint is that of version 1", async () => {
  const file = new Blob([Uint8Array.from({ length: v1.uploadSize }, (_, at) => at % 251)]);
  assertEquals(await new Content(file).fingerprint(undefined), v1.uploadFingerprint);
});
