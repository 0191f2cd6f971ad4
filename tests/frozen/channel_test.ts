// One exchange of the channel's version 1. Add to these samples; never change them.

import { assertEquals } from "@std/assert";
import { callerKey, reply, sealedChannel, ServerMechanism } from "../../mod.ts";
import { ClientExchange } from "../../veil/channel/exchange.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { toKeyring } from "../../veil/key.ts";
import { fixClock } from "../support/clock.ts";
import { textOf } from "../support/data.ts";
import { ask, serverWith } from "../support/http.ts";
import v1 from "./channel_v1.json" with { type: "json" };

Deno.test("a version 1 request through the channel is accepted", async () => {
  using _clock = fixClock(1700000000000);
  assertEquals(callerKey("frozen master", "pump-é"), v1.callerKey);
  let seen: unknown[] = [];
  const route = ServerMechanism.post("/notes/:id").use(sealedChannel(() => v1.callerKey)).json()
    .query()
    .onconnect((body, query, { provided, request }) => {
      seen = [body, query, provided.caller, request.headers.get("x-a")];
      return reply();
    });
  const { path, header, body } = v1.request;
  await ask(serverWith(route), path, {
    method: "POST",
    headers: { "veil-channel": header },
    body: Uint8Array.fromBase64(body),
  });
  assertEquals(seen, [{ text: "é" }, { q: "✓" }, "pump-é", "b"]);
});

Deno.test("its reply, and the proof of the server's time, are read", () => {
  // The exchange that sent the frozen request, made again from its salt.
  const salt = Uint8Array.fromBase64(v1.request.header, { alphabet: "base64url" }).slice(10, 42);
  const key = new ChannelKey(toKeyring(v1.callerKey)[0]);
  const exchange = new ClientExchange(
    { key, mode: 0, caller: new Uint8Array() },
    { method: "POST", path: v1.request.path },
    { length: 0, query: "", headers: new Map() },
    0,
    () => salt,
  );
  const { head, reader } = exchange.openReply(v1.reply.status, v1.reply.header)!;
  assertEquals(head, { length: undefined, headers: new Map([["content-type", "text/plain"]]) });
  assertEquals(textOf(reader.readWhole(Uint8Array.fromBase64(v1.reply.body))), "first é");
  assertEquals(exchange.openProof("", v1.clock), { reason: "stale", now: 1700000060000 });
});
