import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { ClientBuilder, Target } from "../../../client/mod.ts";
import { reply, Server, ServerMechanism } from "../../../server/mod.ts";
import { delay, until } from "../../support/clock.ts";
import { KEY } from "../../support/data.ts";
import {
  connect,
  endless,
  freePort,
  isFree,
  outcome,
  serverWith,
  urlOf,
} from "../../support/http.ts";
import { isOlderDeno, systemTest } from "../../support/needs.ts";
import { start } from "../../support/process.ts";
import { makeCertificate, tlsTest } from "../../support/tls.ts";

const hello = ServerMechanism.get("/").onconnect(() => reply.text("hello"));

systemTest("a graceful server stops on a signal or a promise, and frees its port", async () => {
  for (const form of ["signal", "promise"] as const) {
    const [port, controller, stop] = [freePort(), new AbortController(), Promise.withResolvers()];
    const served = serverWith(hello)
      .serveWithGracefulShutdown({ port }, form === "signal" ? controller.signal : stop.promise);
    assertEquals(await outcome(fetch(`http://127.0.0.1:${port}/`)), "200 hello");
    controller.abort();
    stop.resolve(null);
    await served;
    assert(isFree(port));
  }
});

systemTest("a listener knows its address, and early requests wait", async () => {
  const listener = Server.bind({ port: 0 });
  assertEquals(listener.addr.hostname, "127.0.0.1");
  const early = outcome(fetch(urlOf(listener)));
  await delay(50);
  await serverWith(hello).serveFromListener(listener, early);
  assertEquals(await early, "200 hello");
  await assertRejects(
    () => serverWith(hello).serveFromListener(listener, early),
    TypeError,
    "closed",
  );
});

systemTest("serve and `deno serve` answer until the process is ended", async () => {
  const script = "tests/server/scripts/plain.ts";
  for (const mode of ["run", "serve"]) {
    const port = String(freePort());
    const args = mode === "run"
      ? ["run", "--allow-net=127.0.0.1", script, port]
      : ["serve", "--host=127.0.0.1", `--port=${port}`, script];
    await using _child = await start(Deno.execPath(), args, /ready|Listening/);
    assertEquals(await outcome(fetch(`http://127.0.0.1:${port}/`)), "200 hello");
  }
});

systemTest("a bad or taken address is an error", async () => {
  await using running = serverWith(hello).serveManaged({ port: 0 });
  await assertRejects(() => new Server().serve({ port: running.addr.port }), Deno.errors.AddrInUse);
  assertThrows(() => Server.bind({ port: NaN }), RangeError, "port");
  assertThrows(() => Server.bind({ port: 0, cert: undefined, key: undefined }), TypeError, "TLS");
  assertThrows(() => Server.bind({ port: 0, hostname: "" }), TypeError, "hostname");
});

systemTest("stopping twice, or right after starting, is fine", async () => {
  const running = serverWith(hello).serveManaged({ port: 0 });
  await Promise.all([running.stop(), running.stop({ timeout: 0 })]);
  await running.stop();
  assert(isFree(running.addr.port));
  await serverWith(hello).serveWithGracefulShutdown(running.addr, AbortSignal.abort());
  assert(isFree(running.addr.port));
});

systemTest("an upload that is half sent at a stop is answered whole", async () => {
  let arrived = false;
  const server = serverWith(ServerMechanism.post("/").json().onconnect((v) => reply.json(v)));
  server.use((_, next) => (arrived = true) && next());
  const running = server.serveManaged({ port: 0 });
  using connection = await connect(running.addr.port);
  await connection.send(
    'POST / HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 8\r\n\r\n"abc',
  );
  await until(() => arrived);
  const stopped = running.stop();
  assertEquals(await outcome(fetch(urlOf(running))), "503 The server is stopping");
  await connection.send('def"');
  assertMatch(await connection.read(), /^HTTP\/1.1 200[^]*"abcdef"$/);
  await stopped;
});

systemTest("slow, streamed and large replies in flight finish at a stop", async () => {
  const gate = Promise.withResolvers<void>();
  const large = "x".repeat(8_000_000);
  let entered = 0;
  const server = serverWith([
    ServerMechanism.get("/slow").onconnect(async () => {
      entered++;
      await gate.promise;
      return reply.text(large);
    }),
    ServerMechanism.get("/stream").onconnect(() => {
      entered++;
      return new Response(
        new Blob([large]).stream().pipeThrough(
          new TransformStream({ flush: () => gate.promise }),
        ),
      );
    }),
  ]);
  const running = server.serveManaged({ port: 0 });
  const texts = ["/slow", "/stream"].map(async (path) =>
    (await fetch(urlOf(running, path))).text()
  );
  await until(() => entered === 2);
  const stopped = running.stop();
  await delay(30);
  gate.resolve();
  assertEquals((await Promise.all(texts)).map((text) => text.length), [large.length, large.length]);
  await stopped;
});

systemTest("past the timeout an endless stream is cut and cancelled", async () => {
  let cancelled = false;
  const route = ServerMechanism.get("/")
    .onconnect(() => new Response(endless(() => cancelled = true)));
  const running = serverWith(route).serveManaged({ port: 0 });
  const reading = assertRejects(async () => await (await fetch(urlOf(running))).text(), TypeError);
  await delay(100);
  await running.stop({ timeout: 30 });
  assert(isFree(running.addr.port));
  await reading;
  await until(() => cancelled);
});

const post = (path: string, length: number) =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`;
const STUBBORN_PEERS = {
  "a silent connection": "",
  "half a head": "GET / HT",
  "an endless stream": post("/stream", 0),
  "a handler that hangs": post("/hang", 0),
  "a stalled upload": post("/upload", 9),
  "a stalled upload that was refused": post("/absent", 9),
  "a small upload that got its 408": post("/upload?impatient", 9),
  "a large upload that got its 408": post("/upload?impatient", 99_999),
};
for (const [peer, sent] of Object.entries(STUBBORN_PEERS)) {
  systemTest(`after a stop the port is free and the process exits: ${peer}`, async () => {
    const port = freePort();
    const bodyTimeout = sent.includes("impatient") ? "20" : "30000";
    const args = ["run", "-A", "tests/server/scripts/stubborn.ts", `${port}`, bodyTimeout];
    const started = start(Deno.execPath(), args, /stopped.*\n/);
    let connection!: Awaited<ReturnType<typeof connect>>;
    await until(() => connect(port).then((opened) => connection = opened, () => false));
    using _ = connection;
    await connection.send(sent);
    await delay(100);
    await outcome(fetch(`http://127.0.0.1:${port}/stop`));
    await using child = await started;
    assertEquals(child.match[0], "stopped, and the port is free\n");
    // An older Deno keeps the process alive for a read that is under way.
    if (!isOlderDeno || !peer.includes("upload")) assertEquals((await child.ended()).code, 0);
  });
}

systemTest(
  "a peer that stops reading a large reply holds neither a stop nor the port",
  async () => {
    const route = ServerMechanism.get("/").onconnect(() => reply.text("x".repeat(50e6)));
    const running = serverWith(route).serveManaged({ port: 0 });
    using connection = await connect(running.addr.port);
    await connection.send("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    await connection.read(/xxx/);
    await running.stop({ timeout: 50 });
    assert(isFree(running.addr.port));
  },
);

tlsTest("a sealed call in flight over TLS finishes at a stop", async () => {
  using tls = await makeCertificate();
  let stopped: Promise<void> | undefined;
  const route = ServerMechanism.post("/").encryption(KEY).onconnect(async (value) => {
    stopped = running.stop();
    await delay(30);
    return reply.sealed(value);
  });
  const running = serverWith(route).serveManaged({ port: 0, ...tls.pem });
  const client = new ClientBuilder(Target.Remote(`https://127.0.0.1:${running.addr.port}`))
    .fetch(tls.fetch).build();
  assertEquals(await client.post("/").encryption("hi", KEY).send(), "hi");
  await stopped;
  assert(isFree(running.addr.port));
});
