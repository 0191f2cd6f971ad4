import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { z } from "zod";
import * as zero from "../../../mod.ts";
import { ClientError, HttpError, reply, ServerMechanism as M } from "../../../mod.ts";
import { delay, until } from "../../support/clock.ts";
import { pattern } from "../../support/data.ts";
import { connect } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { startRelay } from "../../support/relay.ts";
import { converse, echo, serveIn, socketAt, testEachWay } from "../../support/sockets.ts";

const failureOf = (work: () => Promise<unknown>) => assertRejects(work, ClientError);

systemTest("a socket is typed from its route, in both directions", async () => {
  const Said = z.object({ text: z.string(), at: z.date() });
  const Heard = z.object({ from: z.string(), year: z.number(), at: z.date() });
  const server = new zero.Server().mechanism(
    M.get("/chat").query(z.object({ room: z.string() })).onconnect(({ room }) =>
      room === "" ? reply.status(404) : reply.socket(async (socket) => {
        for await (const { text, at } of socket) {
          const heard = { from: room + text, year: at.getUTCFullYear(), at, password: "x" };
          await socket.send(heard);
          // @ts-expect-error: the year is missing
          await assertRejects(() => socket.send({ from: "", at }), TypeError, "at year");
        }
      }, { receives: Said, sends: Heard })
    ),
  );
  await using running = server.serveManaged({ port: 0 });
  const client = new zero.Client<typeof server>(zero.Target.Localhost(running.addr.port));
  await using chat = await client.get("/chat").query({ room: "é" }).socket();
  await chat.send({ text: "中", at: new Date(0) });
  for await (const heard of chat) {
    const expected: typeof heard = { from: "é中", year: 1970, at: "1970-01-01T00:00:00.000Z" };
    assertEquals(heard, expected);
    break;
  }
  // @ts-expect-error: the text is no string
  await chat.send({ text: 1, at: new Date(0) });
  const error = await failureOf(() => Array.fromAsync(chat));
  assertEquals([error.status, /at text/.test(error.message)], [400, true]);
  // @ts-expect-error: the query is missing
  await failureOf(() => client.get("/chat").socket());
});

testEachWay("values and bytes of any size come back whole and in order", async (way) => {
  await using served = serveIn(way, socketAt("/", echo, { messageLimit: 4e6 }));
  await using socket = await served.client.get("/").socket();
  const sizes = [0, 1, 32_767, 32_768, 32_769, 65_536, 3e6];
  const messages = [null, "", { "é": [1] }, "\uFEFF😀".repeat(30_000), ...sizes.map(pattern)];
  for (const message of messages) socket.send(message);
  const reused = Uint8Array.of(1);
  socket.send(reused);
  reused[0] = 2;
  const digest = (value: unknown) => value instanceof Uint8Array ? [value.toBase64()] : value;
  const expected = [...messages, Uint8Array.of(1)].map(digest);
  for await (const message of socket) {
    assertEquals(digest(message), expected.shift());
    if (expected.length === 0) await socket.close();
  }
  assertEquals([expected, socket.signal.aborted], [[], true]);
  await assertRejects(() => socket.send(1), ClientError, "closed");
  await assertRejects(() => socket.send(new Map()), TypeError, "Map");
});

testEachWay("a handler's return, HttpError or fault ends the client's loop", async (way) => {
  const ending = (path: string, error?: Error) =>
    socketAt(path, (socket) => {
      for (const n of [1, 2]) socket.send(n);
      if (error) throw error;
    });
  await using served = serveIn(way, [
    ending("/done"),
    ending("/gone", new HttpError(410, "é".repeat(100))),
    ending("/bug", new Error("secret")),
  ]);
  const read = async (path: string, seen: unknown[] = []) => {
    for await (const n of await served.client.get(path).socket()) seen.push(n);
    return seen;
  };
  assertEquals(await read("/done"), [1, 2]);
  const seen: unknown[] = [];
  const gone = await failureOf(() => read("/gone", seen));
  const isSealed = way !== "plain";
  assertEquals([seen, gone.status, gone.authentic], [[1, 2], 410, isSealed]);
  assertEquals(gone.body, { status: 410, detail: "é".repeat(isSealed ? 100 : 61) });
  assertEquals(gone.message.includes("é"), !isSealed);
  const bug = await failureOf(() => read("/bug"));
  assertEquals([bug.status, bug.body], [500, { status: 500, detail: undefined }]);
  assertEquals(served.server.errors.map(({ message }) => message), ["secret"]);
});

testEachWay(
  "a message that is refused never reaches the handler, nor do later ones",
  async (way) => {
    const seen: unknown[] = [];
    await using served = serveIn(
      way,
      socketAt("/", async (socket) => {
        for (let round = 0; round < 2; round++) {
          try {
            for await (const n of socket) seen.push(n);
          } catch {
            // A handler that goes on gets nothing more.
          }
        }
      }, { receives: z.number(), messageLimit: 100 }),
    );
    const cases = [['"2"', 4400], ["no json", 4400], [Uint8Array.of(1), 4400]] as const;
    for (const [wrong, code] of [...cases, ["é".repeat(51), 1009] as const]) {
      assertEquals(
        (await converse(new served.WebSocket(served.url), ["1", wrong, "3"])).code,
        code,
      );
      await until(() => seen.length > 0);
      assertEquals(seen.splice(0), [1]);
    }
    const socket = await served.client.get("/").socket();
    socket.send(new Uint8Array(3e6));
    const error = await failureOf(() => Array.fromAsync(socket));
    assertEquals([error.status, /limit of 100 bytes/.test(error.message)], [413, true]);
    assertEquals(served.server.errors, []);
  },
);

testEachWay("the client refuses a message past its replyLimit or its schema", async (way) => {
  await using served = serveIn(way, socketAt("/", echo));
  const call = served.builderAt(served.port).replyLimit(10).build().get("/");
  for (const [message, words] of [["x".repeat(9), "limit of 10"], ["x", "schema"]]) {
    const socket = await call.socket(z.number());
    await socket.send(message);
    const error = await failureOf(() => Array.fromAsync(socket));
    assertEquals([error.kind, error.message.includes(words!)], ["decode", true]);
    await failureOf(() => socket.close());
  }
});

testEachWay(
  "middleware, headers and the context work, and a refusal has its status",
  async (way) => {
    const guard: zero.Middleware = async ({ request }, next) => {
      if (request.headers.get("authorization") === null) throw new HttpError(401, "Sign in");
      const response = await next();
      return request.headers.has("x-late") ? reply.status(402) : response;
    };
    let runs = 0;
    await using served = serveIn(way, [
      M.get("/room/:id").onconnect((context) => {
        const { request, request: { headers } } = context;
        return reply.socket((socket) => {
          runs++;
          const { params, provided, remoteAddr } = context;
          const { search } = new URL(request.url);
          const who = Object(provided).caller ?? null;
          return socket.send([
            params.id,
            search,
            headers.get("authorization"),
            who,
            remoteAddr?.hostname,
          ]);
        });
      }),
      M.get("/json").onconnect(() => reply.json(1)),
    ], { after: [guard] });
    const { client } = served;
    const call = client.get("/room/é").query({ q: "é" }).headers({ authorization: "t" });
    assertEquals(await Array.fromAsync(await call.socket()), [
      ["é", "?q=%C3%A9", "t", way === "plain" ? null : "pump", "127.0.0.1"],
    ]);
    const refusal = await failureOf(() => client.get("/room/1").socket());
    assertEquals([refusal.status, Object(refusal.body).detail], [401, "Sign in"]);
    assertEquals(refusal.authentic, way !== "plain");
    assertEquals((await failureOf(() => call.headers({ "x-late": "1" }).socket())).status, 402);
    assertEquals((await failureOf(() => call.send())).status, 426);
    const other = (path: string) => client.get(path).headers({ authorization: "t" }).socket();
    assertEquals((await failureOf(() => other("/none"))).status, 404);
    await assertRejects(() => other("/json"), ClientError, "not a socket");
    await assertRejects(() => client.post("/json").socket(), TypeError, "GET");
    assertEquals([runs, served.server.errors], [1, []]);
  },
);

testEachWay("a cut is an error at both ends, and never a close", async (way) => {
  let outcome: unknown;
  await using served = serveIn(
    way,
    socketAt("/", (socket) => echo(socket).then(() => outcome = "closed", () => outcome = "cut")),
  );
  await using relay = startRelay(served.port);
  const socket = await served.builderAt(relay.port).build().get("/").socket();
  relay.loseNextReply();
  await socket.send(1);
  assertEquals((await failureOf(() => Array.fromAsync(socket))).kind, "transport");
  await failureOf(() => socket.close());
  await until(() => outcome);
  assertEquals(outcome, "cut");

  relay.loseNextReply();
  await using _retried = await served.builderAt(relay.port).retry(2).build().get("/").socket();
});

testEachWay(
  "a stop closes sockets at once, and a signal or a timeout gives one up",
  async (way) => {
    let ended = 0;
    const never = Promise.withResolvers<Response>();
    await using served = serveIn(way, [
      socketAt("/", async (socket) => {
        await new Promise((resolve) => socket.signal.onabort = resolve);
        ended++;
      }),
      M.get("/hangs").onconnect(() => never.promise),
    ]);
    const late = await failureOf(() => served.client.get("/hangs").timeout(200).socket());
    assertEquals(late.kind, "timeout");
    never.resolve(reply.socket(echo));
    const leaving = new AbortController();
    const left = await served.client.get("/").signal(leaving.signal).socket();
    leaving.abort();
    assertEquals((await failureOf(() => Array.fromAsync(left))).kind, "aborted");
    await until(() => ended === 1);

    const socket = await served.client.get("/").socket();
    await served.running.stop({ timeout: Infinity });
    await assertRejects(() => Array.fromAsync(socket), ClientError, "server stopped");
    assertEquals([ended, served.server.errors], [2, []]);
  },
);

const UPGRADE = "upgrade: websocket\r\nconnection: upgrade\r\nsec-websocket-version: 13\r\n" +
  "sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n";

systemTest(
  "a plain peer that reads nothing holds its sender back, and cannot hold a stop",
  async () => {
    let sent = 0;
    await using served = serveIn(
      "plain",
      socketAt("/", async (socket) => {
        for (const block = new Uint8Array(100_000); sent < 3000; sent++) await socket.send(block);
      }, { headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]] }),
    );
    using peer = await connect(served.port);
    await peer.send(`GET / HTTP/1.1\r\nhost: h\r\n${UPGRADE}\r\n`);
    assert(/set-cookie: a=1\r\nset-cookie: b=2/.test(await peer.read(/\r\n\r\n/)));
    await delay(500);
    assert(sent < 300, `${sent} messages left`);
    await served.running.stop({ timeout: Infinity });
  },
);

systemTest(
  "a plain peer that answers no ping is cut, and a malformed upgrade is a 400",
  async () => {
    let failure: unknown;
    const route = socketAt("/", (socket) => echo(socket).catch((error) => failure = error), {
      keepAlive: 50,
    });
    await using served = serveIn("plain", route);
    using peer = await connect(served.port);
    await peer.send(`GET / HTTP/1.1\r\nhost: h\r\n${UPGRADE}\r\n`);
    await until(() => failure);
    using other = await connect(served.port);
    await other.send("GET / HTTP/1.1\r\nhost: h\r\nupgrade: websocket\r\n\r\n");
    assert((await other.read(/\r\n/)).includes(" 400 "));
  },
);

testEachWay("what waits is bounded, and the socket says so", async (way) => {
  const block = new Uint8Array(1e6);
  let failure: Error | undefined;
  await using served = serveIn(way, [
    socketAt("/deaf", async (socket) => {
      await new Promise((resolve) => socket.signal.onabort = resolve);
      await socket.close().catch((error) => failure = error);
    }),
    socketAt("/flood", (socket) => void Array.from({ length: 40 }, () => socket.send(block))),
  ]);
  const flood = await served.client.get("/flood").socket();
  await assertRejects(() => Array.fromAsync(flood), ClientError, "waiting to be sent");
  if (way !== "plain") return;
  const deaf = await served.client.get("/deaf").socket();
  const sendAll = async () => {
    for (let count = 0; count < 100; count++) await deaf.send(block);
  };
  // Deno drops a peer that goes on sending, so the client may see only a cut.
  await assertRejects(sendAll, ClientError);
  await until(() => failure?.message.includes("waiting to be read"));
}, ["plain", "shared"]);

testEachWay("a page of another origin needs cors, and credentials for its cookies", async (way) => {
  const route = M.get("/").onconnect(({ request }) =>
    reply.socket((socket) => socket.send(request.headers.get("cookie")))
  );
  async function cookieSeen(origin: string | undefined, cors?: zero.CorsOptions) {
    await using served = serveIn(way, route, { before: cors ? [zero.cors(cors)] : [] });
    const headers = { origin: origin ?? `http://127.0.0.1:${served.port}`, cookie: "a=1" };
    class FromPage extends WebSocket {
      constructor(url: string, protocols?: string[]) {
        super(url, { protocols, headers });
      }
    }
    const client = served.builderAt(served.port).webSocket(FromPage).build();
    const socket = await client.get("/").socket().catch(() => undefined);
    return socket ? (await Array.fromAsync(socket))[0] : "refused";
  }
  const origin = "https://app.example";
  assertEquals(await cookieSeen(undefined), "a=1");
  assertEquals(await cookieSeen(origin), "refused");
  assertEquals(await cookieSeen("null"), "refused");
  assertEquals(await cookieSeen(origin, { origin: "https://other.example" }), "refused");
  assertEquals(await cookieSeen(origin, { origin: "*" }), way === "plain" ? "refused" : null);
  assertEquals(await cookieSeen(origin, { origin, credentials: true }), "a=1");
}, ["plain", "shared"]);

Deno.test("options that cannot work are refused by name", () => {
  const wrong = { pad: [0, 1.5, 16_385], keepAlive: [0, -1], messageLimit: [-1] };
  for (const [name, values] of Object.entries(wrong)) {
    for (const value of values) {
      assertThrows(() => reply.socket(echo, { [name]: value }), RangeError, name);
    }
  }
  assertThrows(() => reply.socket(echo, z.number() as never), TypeError, "a schema");
  assertThrows(() => reply.socket(1 as never), TypeError, "a function");
});
