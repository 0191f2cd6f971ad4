// What the largest bodies cost. The server has the default limits and a heap of 1 GB.

import { assertEquals } from "@std/assert";
import { sealedEmptyMaps, startLimited, uploadMany } from "../../tests/support/limits.ts";
import { interleave, report } from "./rounds.ts";

const encoder = new TextEncoder();

/** Nearly 16 MiB of readings, after a time with this many digits. */
function readings(digits: number): Uint8Array<ArrayBuffer> {
  const item = '{"sensor":"pump-7","value":21.5},';
  return encoder.encode(`[${"1766".padEnd(digits, "0")},${item.repeat(500_000)}0]`);
}

/** Requests a second. */
async function post(url: string, body: Uint8Array<ArrayBuffer>, status: number): Promise<number> {
  const start = performance.now();
  const headers = { "content-type": "application/json" };
  const response = await fetch(url, { method: "POST", body, headers });
  await response.bytes();
  assertEquals(response.status, status);
  return 1000 / (performance.now() - start);
}

export async function limits(): Promise<void> {
  {
    await using server = await startLimited();
    const sending = (body: Uint8Array<ArrayBuffer>) => () => post(`${server.url}/json`, body, 200);
    report(
      "16 MB of JSON",
      await interleave({
        "with a 16-digit number": sending(readings(16)),
        "with 15 digits": sending(readings(15)),
      }),
    );
  }
  for (const [count, status] of [[16_000_000, 413], [1_999_999, 400]] as const) {
    await using server = await startLimited();
    const time = 1000 / await post(`${server.url}/zod`, sealedEmptyMaps(count), status);
    const peak = await server.peak() / 1e6;
    console.log(
      `${count} empty maps, sealed: ${status} in ${time.toFixed(0)} ms, peak ${peak.toFixed(0)} MB`,
    );
  }
  const bodies = { "one string": encoder.encode(`"${"x".repeat(16e6)}"`), readings: readings(16) };
  for (const [name, body] of Object.entries(bodies)) {
    await using server = await startLimited();
    const statuses = await uploadMany(server.port, 200, body);
    const tally = Object.entries(Object.groupBy(statuses, String)).map(([status, all]) =>
      `${all?.length} x ${status}`
    );
    console.log(
      `200 uploads of 16 MB at once, ${name}: ${tally.join(", ")}, peak ${
        (await server.peak() / 1e6).toFixed(0)
      } MB`,
    );
  }
}
