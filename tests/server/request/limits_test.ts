import { assertEquals, assertMatch } from "@std/assert";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import type { StandardSchemaV1 } from "../../../server/deps.ts";
import { reply, ServerMechanism } from "../../../server/mod.ts";
import { open, seal } from "../../../veil/mod.ts";
import { delay, until } from "../../support/clock.ts";
import { bytesOf, KEY } from "../../support/data.ts";
import { ask, outcome, postJson, serverWith } from "../../support/http.ts";
import { sealedEmptyMaps } from "../../support/limits.ts";

const json = ServerMechanism.post("/").json().onconnect(() => reply());
const sealed = ServerMechanism.post("/sealed").encryption(KEY).onconnect(() => reply());
Deno.test("the limit on values is exact, the same for JSON and sealed, and spares stored blobs", async () => {
  const value = { "a:,": [1.5e3, '[{\\"', null, true, false, {}] };
  for (const [valueLimit, expected] of [[8, /^200$/], [7, /^413 .*valueLimit of 7/]] as const) {
    const server = serverWith([json, sealed], { valueLimit });
    assertMatch(await outcome(postJson(server, "/", JSON.stringify(value))), expected);
    const body = seal(value, KEY);
    assertMatch(await outcome(ask(server, "/sealed", { method: "POST", body })), expected);
  }
  assertEquals(open<unknown[]>(sealedEmptyMaps(2_000_001), KEY).length, 2_000_001);
});

Deno.test("a long number is refused only if it would change", async () => {
  const server = serverWith(json);
  const kept = [
    "1766000000000000",
    "-9007199254740992",
    "1e21",
    "0.12345678901234567890",
    '"9007199254740993"',
  ];
  for (const text of kept) assertEquals(await outcome(postJson(server, "/", `[${text}]`)), "200");
  for (
    const text of ["9007199254740993", "-12345678901234567890", "1E+999", `${"9".repeat(400)}.5`]
  ) {
    assertMatch(await outcome(postJson(server, "/", `["\\\\",${text}]`)), /^400 .*too large/);
  }
});

Deno.test("a large body is refused at its first faults, and a right one passes", async () => {
  const schemas: StandardSchemaV1[] = [
    z.object({ list: z.array(z.object({ n: z.number().min(0) })).min(20_000).nullable() }),
    v.object({ list: v.nullable(v.array(v.object({ n: v.pipe(v.number(), v.minValue(0)) }))) }),
    type({ list: type({ n: "number >= 0" }).array().or("null") }),
  ];
  for (const schema of schemas) {
    const server = serverWith(ServerMechanism.post("/").json(schema).onconnect(() => reply()));
    const send = (isWrong: (at: number) => boolean) => {
      const list = Array.from({ length: 20_000 }, (_, at) => ({ n: isWrong(at) ? -1 : at }));
      return outcome(postJson(server, "/", JSON.stringify({ list })));
    };
    assertEquals(await send(() => false), "200");
    assertMatch(await send((at) => at >= 9000), /^400 .* at list\[9000\]\.n: /);
    assertMatch(await send((at) => at === 15_000), /^400 .* at list\[15000\]\.n: /);
  }
});

Deno.test("past the budget a body waits or gets a 503, and small ones go on", async () => {
  const held = Promise.withResolvers<void>();
  let running = 0;
  const hold = async () => (running++, await held.promise, reply());
  const server = serverWith([
    json,
    ServerMechanism.post("/hold").json().onconnect(hold),
    ServerMechanism.post("/own").onconnect(async ({ request }) =>
      reply.json((await request.text()).length)
    ),
    ServerMechanism.post("/pass").onconnect(async ({ request }) => {
      await request.body!.pipeTo(new WritableStream());
      return reply();
    }),
  ], { bodyBudget: 1_000_000, bodyTimeout: 200 });
  const large = `"${"x".repeat(900_000)}"`;
  const first = outcome(postJson(server, "/hold", large));
  await until(() => running === 1);
  for (const path of ["/", "/own"]) {
    const refused = await postJson(server, path, large);
    assertEquals([refused.status, refused.headers.get("retry-after")], [503, "1"]);
  }
  assertEquals(await outcome(postJson(server, "/", `"${"x".repeat(60_000)}"`)), "200");
  assertEquals(await outcome(postJson(server, "/pass", large)), "200");
  const waiting = outcome(postJson(server, "/own", large));
  await delay(0);
  held.resolve();
  assertEquals([await first, await waiting], ["200", "200 900002"]);
  assertEquals(await outcome(postJson(server, "/", large)), "200");
});

Deno.test("bodies that are declared and not sent hold nothing", async () => {
  const server = serverWith(json, { bodyBudget: 1_000_000 });
  const ends: (() => void)[] = [];
  const headers = { "content-type": "application/json", "content-length": "900000" };
  const slow = Array.from({ length: 20 }, () => {
    const body = new ReadableStream({
      start: (to) => void (to.enqueue(bytesOf("1")), ends.push(() => to.close())),
    });
    return ask(server, "/", { method: "POST", headers, body });
  });
  assertEquals(await outcome(postJson(server, "/", `"${"x".repeat(900_000)}"`)), "200");
  for (const end of ends) end();
  await Promise.all(slow);
});
