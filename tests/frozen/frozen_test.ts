// What was sealed once must open in every later release. Add to these samples; never change them.

import { assertEquals, assertThrows } from "@std/assert";
import { deepStrictEqual } from "node:assert";
import { openSealedReply } from "../../client/layers/sealed_reply.ts";
import * as zero from "../../mod.ts";
import { toKeyring } from "../../veil/key.ts";
import { fixClock } from "../support/clock.ts";
import { pattern } from "../support/data.ts";
import { ask, serverWith } from "../support/http.ts";
import v1 from "./v1.json" with { type: "json" };

const KEY = "frozen key";
const bytes = (text: string) => Uint8Array.fromBase64(text);

Deno.test("version 1 blobs open", async () => {
  assertEquals(zero.open(bytes(v1.plain), KEY), {
    text: "é",
    list: [1, -2.5, null, true],
    big: 2n ** 63n,
    bytes: Uint8Array.of(1, 2),
  });
  deepStrictEqual(zero.open(bytes(v1.rich), KEY, { context: "rich" }), {
    at: new Date(1700000000000),
    map: new Map([[1n, new Set(["a"])]]),
    zero: -0,
    mark: "\uFEFF\uD800",
    odd: { ["__proto__"]: [1] },
  });
  assertEquals(zero.open(bytes(v1.defaultKey)), "public");
  assertEquals(zero.openBytes(bytes(v1.bytes), pattern(32)), Uint8Array.of(1, 2, 3));
  assertEquals(
    zero.open(bytes(v1.passphrase), await zero.deriveKey("p\u00e1ss fi", "salt")),
    "derived",
  );
});

Deno.test("a version 1 token opens until it expires", () => {
  using clock = fixClock(1700000000999);
  assertEquals(zero.openToken(v1.expiring, KEY), "soon");
  clock.now++;
  assertThrows(() => zero.openToken(v1.expiring, KEY), zero.SerializationError, "expired");
});

Deno.test("a version 1 stream opens", async () => {
  const opening = zero.openStream(KEY, { context: "stream" });
  const opened = await new Response(new Blob([bytes(v1.stream)]).stream().pipeThrough(opening))
    .bytes();
  assertEquals(opened, pattern(65540));
});

Deno.test("a version 1 bound request is accepted, and its reply is read", async () => {
  const { target, marker, body } = v1.request;
  let seen: unknown[] = [];
  const route = zero.ServerMechanism.post("/notes/:id").encryption(KEY, { strict: true })
    .encryptedQuery(KEY).onconnect((...args) => (seen = args.slice(0, 2), zero.reply()));
  await ask(serverWith(route), target, {
    method: "POST",
    headers: { "veil-bound": marker },
    body: bytes(body),
  });
  assertEquals(seen, ["body", "query"]);

  const binding = { id: bytes(body).subarray(0, 12).toHex() };
  const received = { status: 201, headers: new Headers(), body: bytes(v1.reply) };
  const { opened } = openSealedReply({ failedTo: "" }, received, { keys: toKeyring(KEY), binding });
  assertEquals(opened?.value, seen);
});
