// 5,000 idle feeds: their memory, and one event to all. The readers are bare sockets, and open nothing.

import { sealedFetch } from "../../client/mod.ts";
import { delay } from "../../tests/support/clock.ts";
import { residentMegabytes, startContender } from "./load.ts";
import { interleave, median, report } from "./rounds.ts";
import { KEY } from "./work.ts";

const FEEDS = 5000;
const EVENTS = 5;

async function headOfRequest(): Promise<Uint8Array> {
  let header = "";
  const fetch = (
    { headers }: Request,
  ): Response => (header = headers.get("veil-channel")!, new Response());
  await sealedFetch(KEY, { caller: "pump-7", fetch })("http://h/").catch(() => {});
  return new TextEncoder().encode(`GET / HTTP/1.1\r\nhost: h\r\nveil-channel: ${header}\r\n\r\n`);
}

export async function feeds(): Promise<void> {
  const sizes: Record<string, number[]> = { ours: [], hono: [] };
  const measure = (name: string) => async (): Promise<number> => {
    await using server = await startContender("feeds", { WITH: name });
    const [before, buffer] = [await residentMegabytes(server.pid), new Uint8Array(4096)];
    const sockets: Deno.Conn[] = [];
    while (sockets.length < FEEDS) {
      const socket = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
      await socket.write(await headOfRequest());
      sockets.push(socket);
    }
    await delay(1000);
    const readAll = (): Promise<unknown> =>
      Promise.all(sockets.map((socket) => socket.read(buffer)));
    await readAll();
    sizes[name]!.push((await residentMegabytes(server.pid) - before) * 1000 / FEEDS);
    const start = performance.now();
    for (let count = 0; count < EVENTS; count++) {
      await Promise.all([
        readAll(),
        fetch(`http://127.0.0.1:${server.port}/`, { method: "POST" }).then((reply) => reply.text()),
      ]);
    }
    const rate = EVENTS * FEEDS / (performance.now() - start) * 1000;
    for (const socket of sockets) socket.close();
    return rate;
  };
  report(
    "One event to 5,000 feeds",
    await interleave({ sealed: measure("ours"), "Hono's plain streamSSE": measure("hono") }),
  );
  console.log(
    `  KB for each idle feed: ${median(sizes.ours!)} sealed, ${median(sizes.hono!)} Hono's`,
  );
}
