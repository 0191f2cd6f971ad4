import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  ClientBuilder,
  ClientError,
  idempotent,
  reply,
  RouteGroup,
  sealedChannel,
  sealedFetch,
  ServerMechanism,
  Target,
} from "../../../mod.ts";
import { fingerprint, publicKeyClient, publicKeyServer } from "../../../public_key.ts";
import { fakeTime, fixClock } from "../../support/clock.ts";
import { KEY, pattern } from "../../support/data.ts";
import { direct, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import {
  DEVICE,
  isHello,
  OTHER,
  SERVER,
  sessionServer,
  sharedStores,
} from "../../support/sessions.ts";

type Fetch = (request: Request) => Response | Promise<Response>;

const clientOf = (fetch: Fetch, options = {}, key = SERVER.publicKey) =>
  direct({ fetch }).sealedChannel(publicKeyClient(key, options)).build();
const asDevice = { secretKey: DEVICE.secretKey };

systemTest(
  "all that the channel does works in a session, on one route and behind a prefix",
  async () => {
    const channel = sealedChannel(publicKeyServer(SERVER.secretKey));
    let runs = 0;
    await using running = serverWith([
      ServerMechanism.post("/one").use(channel).use(idempotent()).json().query().onconnect((
        body,
        query,
      ) => reply.json([body, query, ++runs])),
      new RouteGroup("/").use(channel)
        .mechanism(
          ServerMechanism.put("/file").onconnect(async ({ request }) =>
            new Response(await request.bytes())
          ),
        )
        .mechanism(
          ServerMechanism.get("/feed").onconnect(() => reply.events(ReadableStream.from(["é"]))),
        ),
    ], { publicPrefix: "/api" }).serveManaged({ port: 0 });
    const strip: Fetch = (request) => fetch(new Request(request.url.replace("/api", ""), request));
    const base = `http://127.0.0.1:${running.addr.port}/api`;
    const session = publicKeyClient(SERVER.publicKey);
    const client = new ClientBuilder(Target.Remote(base)).fetch(strip).sealedChannel(session)
      .build();
    const call = client.post("/one").json("é").query({ a: "泵" }).idempotencyKey("k");
    assertEquals([await call.send(), await call.send()], Array(2).fill(["é", { a: "泵" }, 1]));
    const data = pattern(200_000);
    assertEquals(
      (await new Response(await client.put("/file").body(data).stream()).bytes()).toHex(),
      data.toHex(),
    );
    assertEquals(await Array.fromAsync(client.get("/feed").events()), ["é"]);
    const error = await assertRejects(
      () => client.post("/one").body("{").send(),
      ClientError,
      "415",
    );
    assert(error.authentic);
    assertEquals(
      (await sealedFetch(publicKeyClient(SERVER.publicKey), { fetch: strip })(`${base}/feed`, {
        method: "HEAD",
      })).status,
      200,
    );
    assertThrows(
      () =>
        new ClientBuilder(Target.Localhost(2)).sealedChannel(session).build().get("/").sendSync(),
      TypeError,
      "handshake",
    );
  },
);

Deno.test("callers are known by their keys, are asked for on each request, and never for a hello", async () => {
  const open = sessionServer();
  assertEquals([
    await clientOf(open.fetch).get("/").send(),
    await clientOf(open.fetch, asDevice).get("/").send(),
  ], ["visitor", fingerprint(DEVICE.publicKey)]);
  const [names, asked] = [new Map([[fingerprint(DEVICE.publicKey), "泵"]]), [] as string[]];
  const closed = sessionServer({
    callers: (print) => (asked.push(print), Promise.resolve(names.get(print))),
  });
  const device = clientOf(closed.fetch, asDevice);
  assertEquals([await device.get("/").send(), asked.length], ["泵", 1]);
  names.clear();
  for (
    const client of [
      device,
      clientOf(closed.fetch),
      clientOf(closed.fetch, { secretKey: OTHER.secretKey }),
    ]
  ) {
    await assertRejects(() => client.get("/").send(), ClientError, "403");
  }
  assertEquals(closed.refusals, Array(3).fill("unknown-caller"));
});

Deno.test("calls that start together share a handshake, and each keeps its own time limit", async () => {
  const [server, go] = [sessionServer(), Promise.withResolvers<void>()];
  let hellos = 0;
  const client = clientOf(async (
    request,
  ) => (isHello(request) && ++hellos && await go.promise, server.fetch(request)));
  const calls = Promise.all(Array.from({ length: 200 }, () => client.post("/").send()));
  assertEquals(
    (await assertRejects(() => client.get("/").timeout(5).send(), ClientError)).kind,
    "timeout",
  );
  go.resolve();
  assertEquals([(await calls).length, hellos], [200, 1]);
});

Deno.test("a lost handshake is retried even for a POST, and its welcome sets the clock", async () => {
  using clock = fixClock();
  const server = sessionServer();
  let sent = 0;
  const client = clientOf(async (request) => {
    if (++sent === 1) throw new TypeError("reset");
    clock.now -= 86_400_000;
    return await Promise.resolve(server.fetch(request)).finally(() => clock.now += 86_400_000);
  });
  assertEquals([await client.post("/").retry(1).send(), sent], ["visitor", 3]);
});

Deno.test("a session is renewed before it ends, and a restart costs no POST", async () => {
  using time = fakeTime();
  let [server, hellos] = [sessionServer(), 0];
  const client = clientOf((request) => (hellos += Number(isHello(request)), server.fetch(request)));
  await client.post("/").send();
  time.pass(2_900_000);
  await client.post("/").send();
  assertEquals([hellos, server.refusals], [2, []]);
  time.pass(1000);
  server = sessionServer();
  time.pass(5000);
  await client.post("/").send();
  assertEquals([hellos, server.seen.runs, server.refusals], [3, 1, ["cipher"]]);
});

Deno.test("a POST that ran is not sent again after a forged unknown-session", async () => {
  const troubles = ["none", "restart", "set back", "set forward", "newer twin"] as const;
  for (const trouble of troubles) {
    using time = fakeTime();
    const { store, replay } = sharedStores();
    const start = () =>
      trouble === "newer twin" ? sessionServer({ store }, undefined, { replay }) : sessionServer();
    const servers = [await time.at(trouble === "set back" ? 5000 : 0, start)];
    let [isDone, serverOffset] = [false, 0];
    const client = clientOf(async (request) => {
      const response = await time.at(serverOffset, () => servers.at(-1)!.fetch(request));
      if (request.method === "GET" || isHello(request) || isDone) return response;
      isDone = true;
      time.pass(1000);
      if (trouble === "restart") servers.push(start());
      if (trouble === "set forward") serverOffset = 7_200_000;
      time.pass(1000);
      return new Response(null, { status: 403, headers: { "veil-session": "unknown-session" } });
    });
    await client.get("/").send();
    time.pass(10_000);
    if (trouble === "newer twin") servers.push(start());
    time.pass(10_000);
    const post = () => client.post("/").retry(3).send();
    await assertRejects(post, ClientError, "cannot safely be sent again");
    assertEquals(servers.reduce((sum, { seen }) => sum + seen.runs, 0), 2, trouble);
  }
});

Deno.test("several processes need a store, and with it a shared replay store", async () => {
  const inTurn = (servers: { fetch: Fetch }[], count = 0): Fetch => (request) =>
    servers[count++ % 2]!.fetch(request);
  await assertRejects(
    () => clientOf(inTurn([sessionServer(), sessionServer()])).get("/").send(),
    ClientError,
    "share no store",
  );
  const { store, replay } = sharedStores();
  const client = clientOf(
    inTurn([0, 1].map(() => sessionServer({ store }, undefined, { replay }))),
  );
  assertEquals([await client.post("/").send(), await client.post("/").send()], [
    "visitor",
    "visitor",
  ]);
  for (const more of [{}, { replay: {} }]) {
    assertThrows(() => sessionServer({ store }, undefined, more), TypeError, "shared replay store");
  }
  const down = sessionServer(
    { store: { ...store, set: () => Promise.reject(new Error("down")) } },
    undefined,
    { replay },
  );
  await assertRejects(() => clientOf(down.fetch).get("/").send(), ClientError, "503");
});

Deno.test("the server's key can be changed, and a client with a retired one is told so", async () => {
  let server = sessionServer({}, [OTHER.secretKey, SERVER.secretKey]);
  const old = clientOf((request) => server.fetch(request));
  await old.get("/").send();
  assertEquals(server.seen.openedWith, fingerprint(SERVER.publicKey));
  server = sessionServer({}, [OTHER.secretKey]);
  await assertRejects(() => old.get("/").send(), ClientError, "retired");
  assertEquals(await clientOf(server.fetch, {}, OTHER.publicKey).get("/").send(), "visitor");
  await assertRejects(
    () => clientOf(serverWith([]).use(sealedChannel(KEY)).fetch).get("/").send(),
    ClientError,
    "publicKeyServer",
  );
  await assertRejects(
    () => clientOf(() => reply()).get("/").send(),
    ClientError,
    "not from the holder",
  );
});

Deno.test("visitors fill neither the replay store nor the queue of handshakes", async () => {
  const { store, replay } = sharedStores();
  for (
    const server of [
      sessionServer({ visitorLimit: 2 }),
      sessionServer({ visitorLimit: 2, store }, undefined, { replay }),
    ]
  ) {
    const get = clientOf(server.fetch).get("/");
    const answers = [await get.response(), await get.response()];
    const error = await assertRejects(() => get.send(), ClientError);
    assertEquals([...answers.map(({ status }) => status), error.status], [200, 200, 503]);
  }
  const server = sessionServer();
  let header = "";
  await clientOf((
    request,
  ) => (header ||= request.headers.get("veil-channel")!, server.fetch(request))).get("/").send();
  const flood = Array.from(
    { length: 300 },
    () => server.fetch(new Request("http://h/", { headers: { "veil-channel": header } })),
  );
  const last = await flood.at(-1)!;
  assertEquals([last.status, last.headers.get("retry-after")], [503, "1"]);
  assertEquals((await Promise.all(flood)).filter(({ status }) => status === 204).length, 256);
});
