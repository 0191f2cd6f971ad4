import { sealBytes } from "../../veil/mod.ts";
import { KEY } from "./data.ts";
import { connect } from "./http.ts";
import { startServer } from "./process.ts";

/** A server in a process whose heap is capped at 1 GB. */
export async function startLimited() {
  const env = { DENO_V8_FLAGS: "--max-old-space-size=1024" };
  const server = await startServer("tests/server/scripts/limits.ts", [], { env });
  const url = `http://127.0.0.1:${server.port}`;
  return { ...server, url, peak: async (): Promise<number> => (await fetch(`${url}/peak`)).json() };
}

export function sealedEmptyMaps(count: number) {
  const plaintext = new Uint8Array(5 + count).fill(0x80);
  plaintext[0] = 0xdd;
  new DataView(plaintext.buffer).setUint32(1, count);
  return sealBytes(plaintext, KEY);
}

/** Sends the one body over many connections at once, and gives the statuses. */
export function uploadMany(port: number, count: number, body: Uint8Array) {
  return Promise.all(Array.from({ length: count }, async () => {
    using connection = await connect(port);
    await connection.send(
      `POST /slow HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n`,
    );
    await connection.send(body).catch(() => {});
    return (await connection.read(/\r\n\r\n/)).slice(9, 12);
  }));
}
