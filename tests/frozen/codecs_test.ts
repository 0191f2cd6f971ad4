// Values in codecs, version 1. Add to these samples; never change them.

import { assertEquals, assertThrows } from "@std/assert";
import {
  jsonCodec,
  openBytes,
  openToken,
  reply,
  SerializationError,
  ServerMechanism,
} from "../../mod.ts";
import * as bincode from "../../veil/bincode/mod.ts";
import { fixClock } from "../support/clock.ts";
import { hex } from "../support/data.ts";
import { ask, serverWith } from "../support/http.ts";
import * as reference from "../support/reference.ts";
import v1 from "./codecs_v1.json" with { type: "json" };

const KEY = "frozen key";

Deno.test("version 1 values in a codec open, and are laid out as the manual says", () => {
  using clock = fixClock(1700000000999);
  const plaintextOf = (token: string) => openBytes(reference.fromToken(token), KEY);
  assertEquals(openToken(v1.json, KEY, { codec: jsonCodec }), [1]);
  assertEquals(plaintextOf(v1.json), hex("c1 04 636f646563 04 6a736f6e 5b315d"));
  assertEquals(openToken(v1.expiring, KEY, { codec: jsonCodec }), "é");
  assertEquals(
    plaintextOf(v1.expiring),
    hex("c1 05 636f646563 4278bcfe56be8000 04 6a736f6e 22c3a922"),
  );
  clock.now++;
  assertThrows(
    () => openToken(v1.expiring, KEY, { codec: jsonCodec }),
    SerializationError,
    "expired",
  );
});

Deno.test("a version 1 bound request in bincode is accepted", async () => {
  const codec = bincode.u32;
  const route = ServerMechanism.post("/").encryption(KEY, { codec }).onconnect((n) =>
    reply.sealed(n + 1, { codec })
  );
  const body = reference.fromToken(v1.bound.body);
  const response = await ask(serverWith(route), "/", {
    method: "POST",
    headers: { "veil-bound": v1.bound.marker },
    body,
  });
  const plaintext = reference.openBlob(
    await response.bytes(),
    KEY,
    reference.replyData("body", body, 200),
  );
  assertEquals(hex(plaintext), hex("c1 04 636f646563 07 62696e636f6465 fb2d01"));
});
