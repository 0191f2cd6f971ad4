import { assert, assertEquals, assertMatch } from "@std/assert";
import { reply, ServerMechanism } from "../../mod.ts";
import { MemoryReplayStore } from "../../server/mod.ts";
import { fakeTime } from "../support/clock.ts";
import { bytesOf } from "../support/data.ts";
import { connect, outcome, serverWith } from "../support/http.ts";
import { sealedEmptyMaps, startLimited, uploadMany } from "../support/limits.ts";
import { hasPermissions, systemTest } from "../support/needs.ts";
import { denoOutput } from "../support/process.ts";
import { transfer } from "../support/transfer.ts";

Deno.test({
  name: "a large file crosses the channel in flat memory, to a slow reader",
  ignore: !hasPermissions || Deno.build.os !== "linux",
  async fn() {
    // The first run fills the compile cache, which would count against it.
    await transfer("sealed", "up", 1);
    for (const direction of ["up", "down"]) {
      const { client, server } = await transfer("sealed", direction, 256, true);
      assert(Math.max(client, server) < 150e6, `${direction}: ${client} and ${server} bytes`);
    }
  },
});

const json = ServerMechanism.post("/json").json<string>().onconnect((s) => reply.json(s.length));
const head = (path: string, framing: string) =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n${framing}`;
const CHUNKED = "Transfer-Encoding: chunked";

systemTest("a gibibyte sent past the limit is refused, and is not kept", async () => {
  await using running = serverWith(json, { bodyLimit: 100_000 }).serveManaged({ port: 0 });
  using connection = await connect(running.addr.port);
  await connection.send(`${head("/json", CHUNKED)}\r\n\r\n`);
  const answer = connection.read(/}$/);
  const chunk = bytesOf(`10000\r\n${"x".repeat(65536)}\r\n`);
  const before = Deno.memoryUsage().rss;
  // The rest of a refused body is discarded, so that the sender can still read the answer.
  for (let count = 0; count < 16384; count++) await connection.send(chunk);
  const grown = Deno.memoryUsage().rss - before;
  assertMatch(await answer, /^HTTP\/1.1 413/);
  assert(grown < 100e6, `Memory grew by ${grown} bytes`);
});

const linuxTest = (name: string, fn: () => Promise<void>) =>
  Deno.test({ name, fn, ignore: !hasPermissions || Deno.build.os !== "linux" });

linuxTest(
  "bodies of failing items, at the limit and far past it, do not fill a 1 GB heap",
  async () => {
    await using server = await startLimited();
    for (const library of ["zod", "valibot", "arktype"]) {
      for (
        const [count, expected] of [[16_000_000, /^413/], [1_999_999, /^400 .*schema/]] as const
      ) {
        const init = { method: "POST", body: sealedEmptyMaps(count) };
        assertMatch(await outcome(fetch(`${server.url}/${library}`, init)), expected);
      }
    }
  },
);

linuxTest("200 uploads near the limit stay under 1 GB", async () => {
  await using server = await startLimited();
  const statuses = await uploadMany(server.port, 200, bytesOf(`"${"x".repeat(16_000_000)}"`));
  assertEquals(statuses.filter((status) => status !== "200" && status !== "503"), []);
  assert(statuses.includes("200"));
  const peak = await server.peak();
  assert(peak < 1e9, `${peak} bytes`);
});

for (const format of ["veil", "age"]) {
  systemTest(
    `while 1 GiB passes through both ${format} streams, they hold under 8 MB`,
    async () => {
      const args = ["run", "--v8-flags=--expose-gc", "tests/veil/scripts/gibibyte.ts", format];
      const { bytes, held } = JSON.parse(await denoOutput(args));
      assertEquals(bytes, 2 ** 30);
      assert(held < 8e6, `They held ${held} bytes`);
    },
  );
}

const idOf = (count: number) => count.toString(16).padStart(24, "0");

Deno.test("with its defaults the store takes 50,000 requests a second without end", () => {
  using time = fakeTime();
  const store = new MemoryReplayStore();
  for (let count = 0; count < 170 * 50_000; count++) {
    if (count % 50 === 0) time.pass(1);
    if (!store.claim(idOf(count), 120_001)) throw new Error(`A new id was refused at ${count}`);
    if (count % 1000 === 0 && count >= 6e6) assert(!store.claim(idOf(count - 6e6), 120_001));
  }
  assert(store.claim(idOf(0), 120_001));
});
