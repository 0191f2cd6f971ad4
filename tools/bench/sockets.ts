// A socket's echo with 16 messages under way, and the memory of 5,000 idle sockets.

import { assertEquals } from "@std/assert";
import { once } from "node:events";
import { ClientBuilder, type RequestBuilder, Target } from "../../client/mod.ts";
import { delay } from "../../tests/support/clock.ts";
import { residentMegabytes, startContender } from "./load.ts";
import { interleave, median, repeated, report } from "./rounds.ts";
import { KEY, SMALL } from "./work.ts";

const UNDER_WAY = 16;
const IDLE = 5000;
/** Each measured piece of work is this many echoes. */
const BATCH = 1600;

function sealed(port: number, method: "get" | "post"): RequestBuilder {
  return new ClientBuilder(Target.Localhost(port)).sealedChannel(KEY, { caller: "pump-7" }).build()
    [method]("/");
}

async function openPlain(port: number): Promise<WebSocket> {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/`);
  await once(socket, "open");
  return socket;
}

async function echoes(): Promise<void> {
  await using ours = await startContender("sockets", { WITH: "ours" });
  await using bare = await startContender("sockets", { WITH: "bare" });
  await using socket = await sealed(ours.port, "get").socket();
  const [plain, post] = [await openPlain(bare.port), sealed(ours.port, "post").json(SMALL)];
  const timed = (batch: () => Promise<unknown>) => async (): Promise<number> =>
    BATCH * await repeated(batch, (last) => assertEquals(last, SMALL), 1000)();
  const contenders = {
    sealed: timed(async () => {
      for (let count = 0; count < UNDER_WAY; count++) socket.send(SMALL);
      let count = 0;
      for await (const message of socket) {
        if (++count === BATCH) return message;
        if (count + UNDER_WAY <= BATCH) await socket.send(SMALL);
      }
    }),
    "a bare WebSocket": timed(() =>
      new Promise((resolve) => {
        for (let count = 0; count < UNDER_WAY; count++) plain.send(JSON.stringify(SMALL));
        let count = 0;
        plain.onmessage = ({ data }) => {
          const message = JSON.parse(data);
          if (++count === BATCH) resolve(message);
          if (count + UNDER_WAY <= BATCH) plain.send(JSON.stringify(SMALL));
        };
      })
    ),
    "sealed POSTs": timed(() =>
      Promise.all(Array.from({ length: UNDER_WAY }, async () => {
        for (let count = 1; count < BATCH / UNDER_WAY; count++) await post.send();
        return await post.send();
      })).then(([last]) => last)
    ),
  };
  report("A socket's echo", await interleave(contenders));
  plain.close();
}

export async function sockets(): Promise<void> {
  await echoes();
  const measure = (name: string) => async (): Promise<number> => {
    await using server = await startContender("sockets", { WITH: name });
    const open = (): Promise<{ close(): unknown }> =>
      name === "ours" ? sealed(server.port, "get").socket() : openPlain(server.port);
    // What the first socket makes a server load is no cost of each.
    const all = [await open()];
    const before = await residentMegabytes(server.pid);
    while (all.length <= IDLE) all.push(await open());
    await delay(1000);
    const size = (await residentMegabytes(server.pid) - before) * 1000 / IDLE;
    await Promise.all(all.map((socket) => socket.close()));
    return size;
  };
  const { ours, hono } = await interleave({ ours: measure("ours"), hono: measure("hono") });
  console.log(`  KB for each idle socket: ${median(ours!)} sealed, ${median(hono!)} Hono's plain`);
}
