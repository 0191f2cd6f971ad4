import { assert, assertEquals, assertRejects } from "@std/assert";
import { ClientBuilder, ClientError, Target } from "../../../client/mod.ts";
import { reply, ServerMechanism, type ServerOptions } from "../../../server/mod.ts";
import { bytesOf, KEY, textOf } from "../../support/data.ts";
import { builderFor, serverWith, urlOf } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { type Answered, type Sent, startProxy } from "../../support/proxy.ts";

function setUp(options?: ServerOptions) {
  const calls: unknown[] = [];
  const echo = (value: unknown) => reply.sealed(calls.push(value) && value);
  const server = serverWith([
    ServerMechanism.post("/a/:id").encryption(KEY).onconnect(echo),
    ServerMechanism.put("/a/:id").encryption(KEY).onconnect(echo),
    ServerMechanism.post("/b/:id").encryption(KEY).onconnect(echo),
    ServerMechanism.post("/both").encryption(KEY).encryptedQuery(KEY).onconnect(echo),
    ServerMechanism.post("/json").json().encryptedQuery(KEY).onconnect(echo),
    ServerMechanism.get("/query").encryptedQuery(KEY).onconnect(echo),
    ServerMechanism.post("/empty").encryption(KEY).onconnect(() => reply()),
  ], options);
  const running = server.serveManaged({ port: 0 });
  const proxy = startProxy(running);
  const client = builderFor(proxy).build();
  async function dispose() {
    await proxy[Symbol.asyncDispose]();
    await running.stop();
  }
  return { calls, server, proxy, client, [Symbol.asyncDispose]: dispose };
}

function withMarker(sent: Sent, marker?: string) {
  const headers = new Headers(sent.headers);
  if (marker === undefined) headers.delete("veil-bound");
  else headers.set("veil-bound", marker);
  return { ...sent, headers };
}

systemTest("a captured request is refused anywhere else, with one and the same 403", async () => {
  await using world = setUp();
  const { client, proxy, calls, server } = world;
  await client.post("/a/1").query({ n: 1 }).encryption("secret", KEY).send();
  await client.get("/query").encryptedQuery("secret", KEY).send();
  for (const n of [1, 2]) {
    await client.post("/both").encryption(n, KEY).encryptedQuery(n, KEY).send();
  }
  await client.post("/json").json(1).encryptedQuery(1, KEY).send();
  const [body, query, first, second, json] = proxy.log.map(({ sent }) => sent) as
    & Sent[]
    & Record<0 | 1 | 2 | 3 | 4, Sent>;
  assert(!textOf(body.body!).includes("secret"));

  const forgeries: Sent[] = [
    { ...body, target: "/b/1?n=1" },
    { ...body, target: "/a/2?n=1" },
    { ...body, target: "/a/1?n=2" },
    { ...body, target: "/a/1" },
    { ...body, method: "PUT" },
    { ...body, body: proxy.log[0]!.answered.body },
    withMarker(body),
    withMarker(body, "v1.1"),
    withMarker(body, "junk"),
    withMarker(query),
    { ...query, target: `${query.target}&admin=true` },
    { ...first, body: second.body },
    { ...first, target: second.target },
    { ...json, body: bytesOf("2") },
  ];
  const bodies = new Set();
  for (const forgery of forgeries) {
    const { status, body } = await proxy.forward(forgery);
    assertEquals(status, 403, `${forgery.method} ${forgery.target}`);
    bodies.add(textOf(body!));
  }
  assertEquals([bodies.size, calls.length], [1, 5]);
  assertEquals(server.refusals, forgeries.map(() => "cipher"));
  assertEquals((await proxy.forward(body)).status, 200);
});

systemTest("a reply that was not written for this request is refused", async () => {
  await using world = setUp();
  const { client, proxy } = world;
  const request = client.post("/a/1").encryption("x", KEY);
  const empty = client.post("/empty").encryption("x", KEY);
  assertEquals([await request.send(), await empty.send()], ["x", undefined]);
  const [earlier, earlierEmpty] = proxy.log.map(({ answered }) => answered);
  const json = new Headers({ "content-type": "application/json" });
  const changes: Record<string, (real: Answered, sent: Sent) => Answered> = {
    "its own request": (real, sent) => ({ ...real, body: sent.body }),
    "another request's reply": () => earlier!,
    "another request's empty reply": () => earlierEmpty!,
    "another status": (real) => ({ ...real, status: 202 }),
    "a forged empty 200": () => ({ status: 200, headers: new Headers(), body: null }),
    "a forged 204": () => ({ status: 204, headers: new Headers(), body: null }),
    "plain JSON": () => ({ status: 200, headers: json, body: bytesOf('"x"') }),
  };
  for (const [name, change] of Object.entries(changes)) {
    proxy.tamper = async (sent, forward) => change(await forward(sent), sent);
    for (const call of [request, empty]) {
      assertEquals(
        (await assertRejects(() => call.send(), ClientError)).kind,
        "serialization",
        name,
      );
    }
  }
});

systemTest("a sealed request is never redirected", async () => {
  await using world = setUp();
  const headers = new Headers({ location: urlOf(world.proxy, "/b/1") });
  world.proxy.tamper = () => ({ status: 307, headers, body: null });
  const send = () => world.client.post("/a/1").encryption(1, KEY).send();
  assertEquals((await assertRejects(send, ClientError, "never redirected")).status, 307);
  assertEquals(world.proxy.log.length, 1);
});

systemTest("binding holds for odd paths and queries, HEAD, and a stripped prefix", async () => {
  await using world = setUp({ publicPrefix: "/api" });
  world.proxy.tamper = (sent, forward) => forward({ ...sent, target: sent.target.slice(4) });
  const client = new ClientBuilder(Target.Remote(urlOf(world.proxy, "/api/"))).build();
  for (const id of ["é/ %2f", "a'|^[b]", "~;="]) {
    const request = client.post("/a/:id").params({ id }).query({ [id]: id });
    assertEquals(await request.encryption(id, KEY).send(), id);
  }
  assertEquals(await client.head("/query").encryptedQuery(1, KEY).send(), undefined);
});
