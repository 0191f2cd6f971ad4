// 5,000 idle feeds: their memory, and one event to all. The readers are bare sockets, and open nothing.

import { sealedFetch } from "../../client/mod.ts";
import { delay } from "../../tests/support/clock.ts";
import { residentMegabytes, startContender } from "./load.ts";
import { interleave, median, report } from "./rounds.ts";
import { KEY } from "./work.ts";

const FEEDS = 5000;
const EVENTS = 5;

async function openFeed(port: number): Promise<Deno.Conn> {
  let header = "";
  const fetch = (
    { headers }: Request,
  ): Response => (header = headers.get("veil-channel")!, new Response());
  await sealedFetch(KEY, { caller: "pump-7", fetch })("http://h/").catch(() => {});
  const socket = await Deno.connect({ hostname: "127.0.0.1", port });
  await socket.write(
    new TextEncoder().encode(`GET / HTTP/1.1\r\nhost: h\r\nveil-channel: ${header}\r\n\r\n`),
  );
  return socket;
}

export async function feeds(): Promise<void> {
  const sizes: Record<string, number[]> = { ours: [], hono: [] };
  const measure = (name: string) => async (): Promise<number> => {
    await using server = await startContender("feeds", { WITH: name });
    const buffer = new Uint8Array(4096);
    // What the first feed makes a server load is no cost of each.
    using first = await openFeed(server.port);
    await first.read(buffer);
    const before = await residentMegabytes(server.pid);
    const sockets: Deno.Conn[] = [];
    while (sockets.length < FEEDS) sockets.push(await openFeed(server.port));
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
