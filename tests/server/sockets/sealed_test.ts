import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as zero from "../../../mod.ts";
import { ClientError, reply, ServerMechanism as M } from "../../../mod.ts";
import { publicKeyServer } from "../../../public_key.ts";
import { delay, until } from "../../support/clock.ts";
import { KEY, textOf } from "../../support/data.ts";
import { serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { openSocket } from "../../support/reference_socket.ts";
import { SERVER } from "../../support/sessions.ts";
import { converse, echo, serveIn, socketAt, testEachWay } from "../../support/sockets.ts";

type Data = string | Uint8Array<ArrayBuffer>;

/** A WebSocket class that keeps what it carries, and can fall silent. */
function tapped() {
  const tap = {
    opened: [] as [string, string[]][],
    up: [] as Data[],
    down: [] as Data[],
    isDead: false,
  };
  class Tapped extends WebSocket {
    constructor(url: string, protocols: string[] = []) {
      super(url, protocols);
      this.binaryType = "arraybuffer";
      tap.opened.push([url, protocols]);
      this.addEventListener("message", (event) => {
        if (tap.isDead) event.stopImmediatePropagation();
        tap.down.push(typeof event.data === "string" ? event.data : new Uint8Array(event.data));
      });
    }
    override send(data: Data) {
      tap.up.push(data);
      if (!tap.isDead) super.send(data);
    }
    override close() {
      if (!tap.isDead) super.close();
    }
  }
  return Object.assign(tap, { Tapped });
}

testEachWay(
  "the wire shows no query, header or message, and an opening is good once",
  async (way) => {
    let runs = 0;
    const route = M.get("/").onconnect(() => (runs++, reply.socket(echo, { pad: 256 })));
    await using served = serveIn(way, route);
    const tap = tapped();
    const client = served.builderAt(served.port).webSocket(tap.Tapped).build();
    const socket = await client.get("/").query({ q: "secret" }).headers({ a: "secret" }).socket();
    for (const message of ["secret", "secret".repeat(40), "secret".repeat(43)]) {
      socket.send(
        message,
      );
    }
    let count = 0;
    for await (const _ of socket) if (++count === 3) await socket.close();
    const [url, protocols] = tap.opened[0]!;
    const wire = [url, protocols[1]!, ...tap.up, ...tap.down];
    assert(wire.every((one) => !(typeof one === "string" ? one : textOf(one)).includes("secret")));
    const sizes = (frames: Data[]) => frames.map(({ length }) => length - 16);
    assertEquals([sizes(tap.up), sizes(tap.down.slice(1))], Array(2).fill([256, 256, 512, 3]));

    assertEquals((await converse(new WebSocket(url, protocols))).got, []);
    assertEquals([runs, served.server.refusals], [1, ["replayed"]]);
  },
  ["shared", "session"],
);

systemTest("a sealed GET cannot be made a socket, and a plain socket is refused", async () => {
  await using served = serveIn("shared", socketAt("/", (socket) => socket.send("secret")));
  let header = "";
  await served.builderAt(served.port).fetch(({ headers }) => {
    header = headers.get("veil-channel")!;
    return reply.status(500);
  }).build().get("/").send().catch(() => {});
  for (const protocols of [["veil.socket.1", header], ["veil.socket.1"], []]) {
    assertEquals((await converse(new WebSocket(served.url, protocols))).got, []);
  }
  assertEquals(served.server.refusals, ["cipher"]);
  const wrong = new zero.ClientBuilder(zero.Target.Localhost(served.port))
    .sealedChannel("wrong", { caller: "pump" }).build();
  const error = await assertRejects(() => wrong.get("/").socket(), ClientError, "check the key");
  assertEquals([error.status, error.authentic], [403, false]);
});

systemTest("a server that lacks the key cannot open a socket", async () => {
  await using served = serveIn(
    "plain",
    socketAt("/", (socket) => socket.send("hello"), {
      headers: { "sec-websocket-protocol": "veil.socket.1" },
    }),
  );
  const client = served.builderAt(served.port).sealedChannel(KEY).build();
  const error = await assertRejects(() => client.get("/").socket(), ClientError, "not sealed");
  assertEquals(error.kind, "serialization");
});

systemTest("one reply that serves many requests gives each socket its own keys", async () => {
  const [shared, both] = [reply.socket(echo), Promise.withResolvers<void>()];
  let waiting = 0;
  const together: zero.Middleware = async (_, next) => {
    const response = await next();
    if (++waiting === 2) both.resolve();
    return both.promise.then(() => response);
  };
  await using served = serveIn("shared", M.get("/").onconnect(() => shared), {
    before: [together],
  });
  await Promise.all([1, 2].map(async (n) => {
    await using socket = await served.client.get("/").socket();
    await socket.send(n);
    assertEquals((await socket[Symbol.asyncIterator]().next()).value, n);
  }));
});

systemTest("a slow reader holds a sealed sender back, in both directions", async () => {
  const block = new Uint8Array(100_000);
  const sent = { up: 0, down: 0 };
  const mayRead = Promise.withResolvers<void>();
  async function talk(socket: zero.MessageSocket, way: keyof typeof sent) {
    const sending = (async () => {
      for (; sent[way] < 200; sent[way]++) await socket.send(block);
    })();
    await mayRead.promise;
    let count = 0;
    for await (const _ of socket) if (++count === 200) break;
    await sending;
  }
  await using served = serveIn("shared", socketAt("/", (socket) => talk(socket, "down")));
  await using socket = await served.client.get("/").socket();
  const talking = talk(socket, "up");
  await until(() => sent.up >= 10 && sent.down >= 10);
  await delay(200);
  assertEquals(sent, { up: 10, down: 10 });
  mayRead.resolve();
  await talking;
});

systemTest("heartbeats keep a quiet socket open, and both ends notice a dead link", async () => {
  let failure: Error | undefined;
  await using served = serveIn(
    "shared",
    socketAt("/", (socket) => echo(socket).catch((error) => failure = error), { keepAlive: 100 }),
  );
  const tap = tapped();
  const socket = await served.builderAt(served.port).webSocket(tap.Tapped).build().get("/")
    .socket();
  await until(() => tap.down.length > 6);
  assertEquals(socket.signal.aborted, false);
  tap.isDead = true;
  await assertRejects(() => Array.fromAsync(socket), ClientError, "nothing came for over 200 ms");
  await until(() => failure?.message.includes("nothing came"));
});

systemTest("revoking a caller closes its idle sockets, under both kinds of key", async () => {
  await Promise.all((["shared", "session"] as const).map(async (way) => {
    await using served = serveIn(way, socketAt("/", echo));
    const socket = await served.client.get("/").socket();
    served.callers.clear();
    const error = await assertRejects(() => Array.fromAsync(socket), ClientError);
    assertEquals([error.status, served.server.refusals], [403, ["unknown-caller"]]);
  }));
});

systemTest("a socket opens with a wrong clock, under an old key and behind a prefix", async () => {
  let runs = 0;
  const route = M.get("/in").onconnect(({ openedWith }) =>
    reply.socket((socket) => socket.send([openedWith, ++runs]))
  );
  const server = serverWith(route, { publicPrefix: "/api" }).use(zero.sealedChannel(["new", KEY]));
  await using running = server.serveManaged({ port: 0 });
  const real = Date.now;
  const unprefixed = (url: string) => ((Date.now = real), url.replace("/api", ""));
  const client = new zero.ClientBuilder(
    zero.Target.Remote(`http://127.0.0.1:${running.addr.port}/api`),
  )
    .sealedChannel(KEY).fetch((request) => fetch(unprefixed(request.url), request))
    .webSocket(
      class extends WebSocket {
        constructor(url: string, protocols?: string[]) {
          super(unprefixed(url), protocols);
        }
      },
    ).build();
  Date.now = () => 0;
  assertEquals(await Array.fromAsync(await client.get("/in").socket()), [[1, 1]]);
  assertEquals(runs, 1);
});

systemTest("a socket opens in a new session after the server has restarted", async () => {
  const route = socketAt("/", (socket) => socket.send(1));
  await using served = serveIn("session", route);
  assertEquals(await Array.fromAsync(await served.client.get("/").socket()), [1]);
  await served.running.stop();
  await using _again = serverWith(route).use(zero.sealedChannel(publicKeyServer(SERVER.secretKey)))
    .serveManaged({ port: served.port });
  assertEquals(await Array.fromAsync(await served.client.get("/").retry(1).socket()), [1]);
});

systemTest("a second implementation talks to our server, and changes its key", async () => {
  await using served = serveIn("shared", socketAt("/", echo, { pad: 32, keepAlive: Infinity }));
  const socket = await openSocket(served.url, KEY, "pump");
  assertEquals(socket.head, "0\nveil-socket:0 32");
  const long = JSON.stringify("é".repeat(30_000));
  for (let round = 0; round < 20; round++) {
    socket.sendText(long);
    assertEquals(await socket.next(), { text: long });
    socket.changeKey();
  }
  socket.close(1000, "bye");
  assertEquals(await socket.next(), { code: 1000, reason: "" });
});

testEachWay("sealedWebSocket behaves as a WebSocket does", async (way) => {
  const closes: unknown[] = [];
  await using served = serveIn(way, [
    socketAt("/", async (socket) => {
      let count = 0;
      for await (const message of socket) {
        await socket.send(message);
        if (++count === 4) return;
      }
    }, { headers: { "sec-websocket-protocol": "b" } }),
    socketAt("/idle", (socket) => echo(socket).catch(({ message }) => closes.push(message))),
  ]);
  const { WebSocket, url } = served;
  const socket = new WebSocket(`${url}/?q=1`, ["a", "b"]);
  assertEquals([socket.readyState, socket.url], [WebSocket.CONNECTING, `${url}/?q=1`]);
  assertThrows(() => socket.send("early"), DOMException);
  assertThrows(() => socket.close(1001), DOMException);
  assertThrows(() => new WebSocket(url, ["a", "a"]), DOMException);
  assertThrows(() => new WebSocket("ftp://h"), DOMException);
  const bytes = Uint8Array.of(1, 2, 3);
  const messages = ['"é"', new DataView(bytes.buffer, 1, 1), bytes.buffer, new Blob([bytes])];
  assertEquals(await converse(socket, messages), {
    got: ['"é"', Uint8Array.of(2), bytes, bytes],
    code: 1000,
    reason: "",
  });
  assertEquals([socket.protocol, socket.readyState, socket.bufferedAmount], [
    "b",
    socket.CLOSED,
    0,
  ]);

  const idle = new WebSocket(`${url}/idle`);
  idle.addEventListener("open", () => idle.close(4321, "é"));
  assertEquals((await converse(idle)).code, 4321);
  await until(() => closes.length > 0);
  assertEquals(closes, ["The socket has ended: code 4321"]);
  assert((await converse(new WebSocket(`${url}/none`))).error);
  const early = new WebSocket(`${url}/idle`);
  early.close();
  assertEquals((await converse(early)).got, []);
});

systemTest("a client that is still sending learns why the server closed", async () => {
  const refusing = socketAt("/", echo, { messageLimit: 50_000 });
  await using served = serveIn("shared", refusing);
  for (let round = 0; round < 10; round++) {
    const socket = await served.client.get("/").socket();
    const flood = async () => {
      while (true) await socket.send(new Uint8Array(200_000));
    };
    assertEquals((await assertRejects(flood, ClientError)).status, 413);
  }
});
