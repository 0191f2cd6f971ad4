// One exchange of the channel's version 1. Add to these samples; never change them.

import { assertEquals } from "@std/assert";
import { openClock, openReply, readRequest } from "../../veil/channel/exchange.ts";
import { openWhole } from "../../veil/channel/frames.ts";
import { callerKey, reply, sealedChannel, ServerMechanism } from "../../mod.ts";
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
  const visible = { method: "POST", path: v1.request.path };
  const { keys } = readRequest(v1.request.header)!.open(toKeyring(v1.callerKey)[0], visible)!;
  const { key, head } = openReply(keys, v1.reply.status, v1.reply.header)!;
  assertEquals(head, "*\ncontent-type:text/plain");
  assertEquals(textOf(openWhole(key, Uint8Array.fromBase64(v1.reply.body), undefined)), "first é");
  assertEquals(openClock(keys, v1.clock), 1700000060000);
});
