// The bytes that cross a link, counted by a relay on loopback. HTTP's headers are among them.

import { assertEquals } from "@std/assert";
import { gzipSync } from "node:zlib";
import { upload } from "../../client/upload.ts";
import * as zero from "../../mod.ts";
import { startRelay } from "../../tests/support/relay.ts";
import { startTus } from "../../tests/support/tus.ts";
import { KEY, SMALL } from "./work.ts";

type Passed = { up: number; down: number };

const READINGS = Array.from({ length: 10_000 }, (_, at) => ({
  device: `pump-${at % 7}`,
  at: new Date(1.8e12 + at * 1013).toISOString(),
  bar: Math.round(2500 + 400 * Math.sin(at / 9) + at * at % 37) / 1000,
}));

async function countBytes(port: number, call: (port: number) => Promise<void>): Promise<Passed> {
  await using relay = startRelay(port);
  await call(relay.port);
  return { ...relay.passed };
}

async function echoes(title: string, value: unknown, isGzipped: boolean): Promise<void> {
  const encode = (text: string): BodyInit => isGzipped ? new Uint8Array(gzipSync(text)) : text;
  const headers = {
    "content-type": "application/json",
    ...isGzipped && { "content-encoding": "gzip" },
  };
  await using bare = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => new Response(await request.bytes(), { headers }),
  );
  await using ours = new zero.Server().use(zero.sealedChannel(KEY)).use(zero.compress())
    .mechanism(zero.ServerMechanism.post("/").json().onconnect((got) => zero.reply.json(got)))
    .serveManaged({ port: 0 });
  const plain = await countBytes(bare.addr.port, async (port) => {
    const init = { method: "POST", headers, body: encode(JSON.stringify(value)) };
    assertEquals(await (await fetch(`http://127.0.0.1:${port}/`, init)).json(), value);
  });
  const sealed = await countBytes(ours.addr.port, async (port) => {
    const builder = new zero.ClientBuilder(zero.Target.Localhost(port));
    const client = builder.sealedChannel(KEY, { caller: "pump-7" }).build();
    assertEquals(await client.post("/").json(value).compress().send(), value);
  });
  console.log(`${title}, ${JSON.stringify(value).length} bytes of JSON`);
  for (const way of ["up", "down"] as const) {
    const ratio = (sealed[way] / plain[way]).toFixed(3);
    console.log(`  ${way}: ${sealed[way]} bytes sealed, ${plain[way]} plain, ${ratio}x`);
  }
}

export async function metered(): Promise<void> {
  await echoes("10,000 readings, with gzip", READINGS, true);
  await echoes("One small call", SMALL, false);

  await using tus = await startTus(true);
  await using relay = startRelay(tus.port);
  const file = new Blob([new Uint8Array(200e6).map((_, at) => at % 251)]);
  relay.cutEvery = 45e6;
  const { url } = await upload(tus.clientAt(relay.port), "/files", file);
  assertEquals(Deno.statSync(tus.fileOf(url)).size, file.size);
  const ratio = (relay.passed.up / file.size).toFixed(3);
  console.log(`An upload of 200 MB with ${relay.cuts} cuts: ${relay.passed.up} bytes, ${ratio}x`);
}
