import { assert, assertEquals, assertRejects } from "@std/assert";
import { ClientBuilder, type ClientError, Target } from "../../../client/mod.ts";
import { reply, ServerMechanism } from "../../../server/mod.ts";
import { delay, until } from "../../support/clock.ts";
import { builderFor, freePort, isFree, outcome, serverWith, urlOf } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { makeCertificate, tlsTest } from "../../support/tls.ts";

const hello = ServerMechanism.get("/").onconnect(() => reply.text("hello"));

systemTest("a route added live answers at once, shows in Allow, and survives a move", async () => {
  await using running = serverWith(hello).serveManaged({ port: 0 });
  running.mechanism(ServerMechanism.put("/").onconnect(() => reply.text("new")));
  assertEquals(await outcome(fetch(urlOf(running), { method: "PUT" })), "200 new");
  const old = running.addr.port;
  await running.rebind({ port: 0 });
  assert(running.addr.port !== old && isFree(old));
  const refused = await outcome(fetch(urlOf(running), { method: "POST" }));
  assertEquals(refused, "405 This path takes GET, HEAD, PUT");
});

systemTest(
  "if the new port is taken, or is the current one, the old address serves on",
  async () => {
    await using running = serverWith(hello).serveManaged({ port: 0 });
    await using other = serverWith([]).serveManaged({ port: 0 });
    const { port } = running.addr;
    await assertRejects(() => running.rebind({ port: other.addr.port }), Deno.errors.AddrInUse);
    await running.rebind({ port });
    assertEquals([running.addr.port, await outcome(fetch(urlOf(running)))], [port, "200 hello"]);
  },
);

systemTest("overlapping moves take effect in order, and a stop ends them", async () => {
  const running = serverWith(hello).serveManaged({ port: 0 });
  const [first, second, third] = [freePort(), freePort(), freePort()];
  await Promise.all([running.rebind({ port: first }), running.rebind({ port: second })]);
  assertEquals(running.addr.port, second);
  const late = assertRejects(() => running.rebind({ port: third }), TypeError, "stopped");
  await Promise.all([running.stop(), late]);
  assert([first, second, third].every(isFree));
});

tlsTest("a move may turn on TLS", async () => {
  using tls = await makeCertificate();
  await using running = serverWith(hello).serveManaged({ port: 0 });
  await assertRejects(
    () => running.rebind({ ...running.addr, ...tls.pem }),
    TypeError,
    "certificate",
  );
  await running.rebind({ port: 0, ...tls.pem });
  const target = Target.Remote(`https://127.0.0.1:${running.addr.port}`);
  assertEquals(await new ClientBuilder(target).fetch(tls.fetch).build().get("/").send(), "hello");
});

systemTest("64 clients lose no handled request through 20 moves and 200 new routes", async () => {
  const [handled, answered] = [new Set<number>(), new Set<number>()];
  const padding = "x".repeat(20_000);
  const route = ServerMechanism.post("/").json<number>().onconnect(async (id) => {
    handled.add(id);
    if (id % 2 === 0) await delay(id % 5);
    return id % 3 === 0 ? Response.json({ id, padding }) : reply.json({ id, padding });
  });
  const server = serverWith(route);
  const running = server.serveManaged({ port: 0 });
  let [next, isOver] = [0, false];
  const clients = Array.from({ length: 64 }, async () => {
    while (!isOver) {
      const id = next++;
      const answer = await builderFor(running).build().post("/").json(id).send()
        .catch((error: ClientError) => assert(error.kind === "transport" || error.status === 503));
      if (answer === undefined) continue;
      assertEquals(answer, { id, padding });
      answered.add(id);
    }
  });
  for (let move = 0; move < 20; move++) {
    const goal = handled.size + 100;
    for (let at = 0; at < 10; at++) {
      running.mechanism(ServerMechanism.get(`/r${move}/${at}/:x`).onconnect(reply));
    }
    await until(() => handled.size >= goal);
    await running.rebind({ port: 0 });
  }
  isOver = true;
  await Promise.all([...clients, running.stop()]);
  assertEquals([...handled.difference(answered)], []);
  assertEquals([server.routes.length, server.errors], [201, []]);
});
