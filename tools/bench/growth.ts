// Time and memory at one size, and at ten and a hundred times that. Each runs in its own process.

import { assertEquals } from "@std/assert";
import { reply, Server, ServerMechanism } from "../../server/mod.ts";
import { manyRoutes } from "../../tests/support/many_routes.ts";
import { denoOutput, tempFolder } from "../../tests/support/process.ts";
import { open, openBytes, openStream, seal, sealBytes, sealStream } from "../../veil/mod.ts";
import { median, repeated } from "./rounds.ts";
import { lengthOf, streamOf } from "./veil.ts";
import { KEY, records } from "./work.ts";

/** By name: the first size, and how to prepare work that gives its size back. */
const WORK: Record<string, [number, (size: number) => () => number | Promise<number>]> = {
  "records sealed and opened": [1000, (size) => {
    const value = records(size);
    return () => open<unknown[]>(seal(value, KEY), KEY).length;
  }],
  "MiB through sealBytes and openBytes": [1, (size) => {
    const data = new Uint8Array(size * 2 ** 20).fill(1);
    return () => openBytes(sealBytes(data, KEY), KEY).length / 2 ** 20;
  }],
  "MiB copied to a new buffer, twice": [1, (size) => {
    const data = new Uint8Array(size * 2 ** 20).fill(1);
    return () => data.slice().slice().length / 2 ** 20;
  }],
  "MiB through both streams": [10, (size) => async () => {
    const sealed = streamOf(new Uint8Array(65536), size * 16).pipeThrough(sealStream(KEY));
    return await lengthOf(sealed.pipeThrough(openStream(KEY))) / 2 ** 20;
  }],
  "routes added": [100, (size) => () => {
    const server = new Server();
    for (let at = 0; at < size; at++) {
      server.mechanism(ServerMechanism.get(`/r${at}/:id`).onconnect(reply));
    }
    return server.routes.length;
  }],
};

function peakMegabytes(): number {
  return Number(/VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))![1]) * 1024 / 1e6;
}

export async function growth(): Promise<void> {
  for (const [name, [first]] of Object.entries(WORK)) {
    console.log(`Growth, ${name}`);
    for (const size of [first, first * 10, first * 100]) {
      console.log(
        `  ${size}: ${await denoOutput(["run", "-A", import.meta.url, name, String(size)])}`,
      );
    }
  }
}

export async function types(): Promise<void> {
  await using folder = await tempFolder();
  for (const count of [30, 300]) {
    const times = [];
    for (let round = 0; round < 5; round++) {
      await Deno.writeTextFile(`${folder.path}/many.ts`, `${manyRoutes(count)} // ${round}`);
      const start = performance.now();
      await denoOutput(["check", "--config=deno.json", `${folder.path}/many.ts`]);
      times.push(performance.now() - start);
    }
    console.log(
      `deno check, ${count} routes and a call to each: ${(median(times) / 1000).toFixed(1)} s`,
    );
  }
}

if (import.meta.main) {
  const size = Number(Deno.args[1]);
  const before = peakMegabytes();
  const work = WORK[Deno.args[0]!]![1](size);
  await work();
  const grown = peakMegabytes() - before;
  const rates = [];
  for (let round = 0; round < 5; round++) {
    rates.push(await repeated(work, (n) => assertEquals(n, size))());
  }
  console.log(
    `${Number((1000 / median(rates)).toPrecision(2))} ms, ${grown.toFixed(0)} MB more at the peak`,
  );
}
