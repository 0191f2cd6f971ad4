import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { ClientError } from "../../../client/mod.ts";
import { MemoryReplayStore, reply, ServerMechanism } from "../../../server/mod.ts";
import { seal } from "../../../veil/mod.ts";
import { fakeTime, fixClock } from "../../support/clock.ts";
import { ask, direct, outcome, serverWith } from "../../support/http.ts";

const route = ServerMechanism.post("/").encryption("key").onconnect(() => reply());

/** A bound request, which can be sent again and again. */
async function capture() {
  let captured!: Request;
  await direct({ fetch: (request) => (captured = request, reply()) }).build()
    .post("/").encryption(1, "key").response();
  return { method: "POST", headers: captured.headers, body: await captured.bytes() };
}

Deno.test("a request is accepted once, for as long as it is fresh, and must be bound", async () => {
  using clock = fixClock();
  const server = serverWith(route, { replay: { window: 1000 } });
  const [request, early] = [await capture(), await capture()];
  const sentAt = clock.now;
  const asked = [[-2001, request], [-1001, early], [-1000, request], [-1000, request], [0, early], [
    2000,
    request,
  ], [2001, request]] as const;
  const statuses = [];
  for (const [offset, init] of asked) {
    clock.now = sentAt + offset;
    statuses.push((await ask(server, "/", init)).status);
  }
  statuses.push((await ask(server, "/", { method: "POST", body: seal(1, "key") })).status);
  assertEquals(statuses, [403, 403, 200, 403, 403, 403, 403, 403]);
  assertEquals(server.refusals.join(), "stale,stale,replayed,replayed,replayed,stale,unbound");
});

Deno.test("a full store refuses with 503, forgets nothing, and recovers", async () => {
  using time = fakeTime();
  const store = new MemoryReplayStore({ capacity: 1 });
  const server = serverWith(route, { replay: { window: 1000, store } });
  const first = await capture();
  const statuses = [];
  for (const request of [first, await capture(), first]) {
    statuses.push((await ask(server, "/", request)).status);
  }
  time.pass(5002);
  statuses.push((await ask(server, "/", await capture())).status);
  assertEquals(statuses, [200, 503, 403, 200]);
  assertMatch(server.errors[0]!.message, /store is full/);
});

Deno.test("a store that never answers gives a 503", async () => {
  const server = serverWith(route, { replay: { store: { claim: () => new Promise(() => {}) } } });
  using time = fakeTime();
  assertMatch(await time.run(outcome(ask(server, "/", await capture()))), /^503/);
});

Deno.test("a client whose clock is off is told so", async () => {
  using clock = fixClock();
  const server = serverWith(route, { replay: {} });
  for (const [shift, words] of [[60_000, "60.0 s behind"], [-45_000, "45.0 s ahead"]] as const) {
    const client = direct({ fetch: (request) => (clock.now += shift, server.fetch(request)) })
      .build();
    await assertRejects(() => client.post("/").encryption(1, "key").send(), ClientError, words);
  }
});

Deno.test("a retry is sealed afresh", async () => {
  let runs = 0;
  const flaky = ServerMechanism.put("/").encryption("key")
    .onconnect(() => ++runs === 1 ? reply.status(503) : reply.sealed(runs));
  const client = direct(serverWith(flaky, { replay: {} })).retry(1).build();
  assertEquals(await client.put("/").encryption(1, "key").send(), 2);
});
