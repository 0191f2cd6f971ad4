// Proofs of refusals, and an idempotency record. Add to these samples; never change them.

import { assertEquals } from "@std/assert";
import { createHash, hkdfSync } from "node:crypto";
import { idempotent, openBytes, reply, Server, ServerMechanism } from "../../mod.ts";
import v1 from "./network_v1.json" with { type: "json" };

const bytes = (text: string) => Uint8Array.fromBase64(text, { alphabet: "base64url" });

Deno.test("version 1 proofs of a refusal are as docs/format.md says", () => {
  const key = createHash("sha256").update("frozen key").digest();
  const info = Uint8Array.of(
    ...new TextEncoder().encode("clock\0"),
    ...bytes(v1.channel.header).subarray(10, 42),
  );
  const ways = [
    [
      v1.channel,
      new Uint8Array(hkdfSync("sha256", key, "veil channel 1", info, 32)),
      "veil refusal",
    ],
    [v1.bound, key, `veil reply refusal\n${v1.bound.id}\n403`],
  ] as const;
  for (const [{ stale, replayed }, key, context] of ways) {
    assertEquals(
      [stale, replayed].map((token) => openBytes(bytes(token), key, { context }).toHex()),
      [
        "010000018bcfe652600000000000007530",
        "020000018bcfe568010000000000007530",
      ],
    );
  }
});

Deno.test("a version 1 idempotency record answers its repeat", async () => {
  const { id, record } = v1.idempotency;
  const store = {
    claim: (asked: string) => asked === id ? record : undefined,
    save() {},
    release() {},
  };
  const route = ServerMechanism.post("/orders/:id").use(
    idempotent({ store, scope: () => "pump-é" }),
  ).json()
    .onconnect(() => reply.text("ran again"));
  const headers = { "content-type": "application/json", "idempotency-key": "k" };
  const response = await new Server().mechanism(route)
    .fetch(new Request("http://h/orders/7?a=b", { method: "POST", body: "[1]", headers }));
  assertEquals([response.status, await response.text()], [201, "placed é"]);
});
