import { assert, assertEquals, assertRejects } from "@std/assert";
import { createTRPCClient, createWSClient, wsLink } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { applyWSSHandler } from "@trpc/server/adapters/ws";
import { createHash } from "node:crypto";
import { type EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { concat } from "../../../internal/bytes.ts";
import { WebSocket as Reconnecting } from "partysocket";
import { ClientError, forward, sealedFetch } from "../../../mod.ts";
import { delay, until } from "../../support/clock.ts";
import { KEY, pattern } from "../../support/data.ts";
import { freePort } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { startRelay } from "../../support/relay.ts";
import { startSocketService } from "../../support/socket_service.ts";
import { converse, echo, serveIn, socketAt, testEachWay } from "../../support/sockets.ts";

testEachWay("forward carries text, bytes, subprotocols and close codes", async (way) => {
  await using service = await startSocketService();
  await using served = serveIn(way, [], { after: [forward(`${service.url}/base`)] });
  const socket = new served.WebSocket(`${served.url}/a?q=%C3%A9`, ["one", "two"]);
  const bytes = pattern(100_000);
  const { got, ...close } = await converse(socket, ["no json é", bytes, "", "close 4321"]);
  assertEquals([close, socket.protocol], [{ code: 4321, reason: "é" }, "two"]);
  assertEquals([got[0], (got[1] as Uint8Array).toHex(), got[2]], ["no json é", bytes.toHex(), ""]);
  const [{ url, headers }] = service.requests as [typeof service.requests[0]];
  assertEquals([url, headers["veil-caller"]], [
    "/base/a?q=%C3%A9",
    way === "plain" ? undefined : "pump",
  ]);
  assertEquals((await converse(new served.WebSocket(served.url), ["close 1013"])).code, 1013);

  await until(() => service.closes.length === 2);
  const leaving = new served.WebSocket(served.url);
  leaving.addEventListener("open", () => leaving.close(3001, "bye"));
  await converse(leaving);
  await until(() => service.closes.length === 3);
  assertEquals(service.closes[2], [3001, "bye"]);
});

testEachWay(
  "forward passes on a cut, a refusal and a limit, and closes what it opened",
  async (way) => {
    await using service = await startSocketService();
    await using served = serveIn(way, [], { after: [forward(service.url, { messageLimit: 100 })] });
    const failure = async (message: unknown) => {
      const socket = await served.client.get("/").socket();
      await socket.send(message);
      return await assertRejects(() => Array.fromAsync(socket), ClientError);
    };
    assertEquals((await failure("drop")).message.includes("was cut"), true);
    assertEquals((await failure("x".repeat(100))).status, 413);

    await using relay = startRelay(served.port);
    const socket = await served.builderAt(relay.port).build().get("/").socket();
    relay.loseNextReply();
    await socket.send(1);
    await until(() => service.closes.length === 3);
    assertEquals(service.closes.map(([code]) => code).sort(), [1006, 1006, 1009]);

    const refusal = await assertRejects(() => served.client.get("/private").socket(), ClientError);
    assertEquals(refusal.status, 401);
    await using away = serveIn(way, [], { after: [forward(`http://127.0.0.1:${freePort()}`)] });
    const call = away.client.get("/").query({ q: "secret" });
    assertEquals((await assertRejects(() => call.socket(), ClientError)).status, 502);
    assert(away.server.errors.length > 0 && !/secret/.test(away.server.errors.join()));
  },
  ["plain", "shared"],
);

systemTest("forward with a fetch of its own sends no socket past that fetch", async () => {
  await using service = await startSocketService();
  await using served = serveIn("plain", [], {
    after: [forward(service.url, { fetch: sealedFetch(KEY) })],
  });
  await converse(new WebSocket(`${served.url}/?secret`), ["close 1000"]);
  assertEquals(service.requests, []);
});

systemTest("partysocket reconnects through sealedWebSocket", async () => {
  await using served = serveIn("session", socketAt("/", echo));
  await using relay = startRelay(served.port);
  const options = { WebSocket: served.WebSocket, minReconnectionDelay: 10 };
  const socket = new Reconnecting(`ws://127.0.0.1:${relay.port}/`, [], options);
  const got: string[] = [];
  let opens = 0;
  socket.addEventListener("open", () => socket.send(`${++opens}`));
  socket.addEventListener("message", ({ data }) => got.push(data));
  await until(() => got.length === 1);
  relay.loseNextReply();
  socket.send("0");
  await until(() => got.length === 2);
  socket.close();
  assertEquals(got, ["1", "2"]);
});

systemTest("tRPC's client calls and subscribes through sealedWebSocket and forward", async () => {
  const t = initTRPC.create();
  const router = t.router({
    double: t.procedure.input(Number).query(({ input }) => 2 * input),
    count: t.procedure.subscription(async function* () {
      yield* [1, 2, 3];
    }),
  });
  await using service = await startSocketService((wss) => applyWSSHandler({ wss, router }));
  await using served = serveIn("shared", [], { after: [forward(service.url)] });
  const client = createWSClient({ url: served.url, WebSocket: served.WebSocket });
  const trpc = createTRPCClient<typeof router>({ links: [wsLink({ client })] });
  assertEquals(await trpc.double.query(21), 42);
  const seen: number[] = [];
  await new Promise<void>((onComplete, onError) =>
    trpc.count.subscribe(undefined, { onData: (n) => void seen.push(n), onComplete, onError })
  );
  await client.close();
  assertEquals(seen, [1, 2, 3]);
});

systemTest("a slow caller holds the service back", async () => {
  let sent = 0;
  await using service = await startSocketService((server: EventEmitter) =>
    server.on("connection", async (socket) => {
      for (const block = new Uint8Array(100_000); sent < 600; sent++) {
        await new Promise((resolve) => socket.send(block, resolve));
      }
      socket.close(1000);
    })
  );
  await using served = serveIn("shared", [], { after: [forward(service.url)] });
  const socket = await served.client.get("/").socket();
  await delay(500);
  assert(sent < 200, `${sent} messages left`);
  let count = 0;
  for await (const _ of socket) count++;
  assertEquals(count, 600);
});

systemTest(
  "a service's fragments and pings are read, and its faults are never a close",
  async () => {
    const closed = [0x88, 2, 3, 232];
    const cases: [frames: number[], got: unknown[], code: number][] = [
      [[0x01, 1, 0xc3, 0x89, 1, 7, 0x00, 0, 0x80, 1, 0xa9, ...closed], ["é"], 1000],
      [[0x82, 126, 0, 1, 5, 0x8a, 0, 0x88, 0], [Uint8Array.of(5)], 1005],
      [[0x82, 127, 0, 0, 1, 0, 0, 0, 0, 0], [], 1009],
      ...[[0x81, 1, 0xff], [0x80, 0], [0x01, 0, 0x81, 0], [0xc1, 0], [0x83, 0], [0x09, 0], [
        0x81,
        0x80,
      ]]
        .map((frame): [number[], [], number] => [[...frame, ...closed], [], 1006]),
    ];
    let [frames, heard] = [[] as number[], ""];
    const service = createServer().on("upgrade", ({ headers }, socket) => {
      const accept = createHash("sha1")
        .update(`${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest(
          "base64",
        );
      socket.on("error", () => {}).on("end", () => socket.destroy())
        .on("data", (bytes) => heard += bytes.toString("hex"));
      socket.write(concat([`HTTP/1.1 101 OK\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`, frames]));
    }).listen(0, "127.0.0.1");
    await once(service, "listening");
    const url = `http://127.0.0.1:${Object(service.address()).port}`;
    await using served = serveIn("shared", [], { after: [forward(url)] });
    for (const [bytes, ...expected] of cases) {
      frames = bytes;
      const { got, code } = await converse(new served.WebSocket(served.url));
      assertEquals([got, code], expected);
    }
    assert(heard.startsWith("8a81"), "the ping got no pong");
    await new Promise((resolve) => service.close(resolve));
  },
);
