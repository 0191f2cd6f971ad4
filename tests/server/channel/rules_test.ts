// Rules of the channel that lie in how the server and the client use the core.

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { createCipheriv } from "node:crypto";
import { Buffer } from "node:buffer";
import {
  callerKey,
  ClientBuilder,
  ClientError,
  openStream,
  reply,
  RouteGroup,
  sealedChannel,
  SerializationError,
  ServerMechanism as M,
  type ServerOptions,
  Target,
} from "../../../mod.ts";
import { fingerprint, publicKeyClient, publicKeyServer } from "../../../public_key.ts";
import { Epochs } from "../../../server/channel/epochs.ts";
import { HandshakeQueue } from "../../../server/channel/strangers.ts";
import { parseKey } from "../../../veil/age/keys.ts";
import { identityOf } from "../../../veil/age/suite.ts";
import { LIFE } from "../../../veil/channel/tickets.ts";
import { delay, fakeTime } from "../../support/clock.ts";
import { KEY, pattern } from "../../support/data.ts";
import { direct, serverWith } from "../../support/http.ts";
import { DEVICE, isHello, SERVER, sessionServer, sharedStores } from "../../support/sessions.ts";

type Fetch = (request: Request) => Response | Promise<Response>;

const over = (fetch: Fetch) => direct({ fetch }).timeout(Infinity);
const inSession = (fetch: Fetch, options = {}) =>
  over(fetch).sealedChannel(publicKeyClient(SERVER.publicKey, options)).build();
const statusOf = (call: Promise<unknown>) =>
  call.then(() => 200, (error) => error.status ?? error.kind);

function shop(channel: unknown, options?: ServerOptions) {
  const tally = { runs: 0 };
  const server = serverWith(M.post("/").json().onconnect(() => reply.json(++tally.runs)), options);
  server.use(sealedChannel(channel as string));
  return Object.assign(server, { tally });
}

Deno.test("a POST runs once, however far the clocks of two servers differ", async () => {
  for (const skew of [500, 45_000, 3_600_000]) {
    for (const isCopyFirst of [false, true]) {
      using time = fakeTime();
      const { replay } = sharedStores();
      const [a, b] = [shop(KEY, { replay }), shop(KEY, { replay })];
      let held: Request | undefined;
      // The client is 29.7 s behind the first server, so the second finds its request stale.
      const client = over(async (request) => {
        if (held === undefined && !isCopyFirst) {
          await time.at(29_700, () => a.fetch(request.clone()));
        }
        held ??= request.clone();
        return await time.at(29_700 + skew, () => b.fetch(request));
      }).sealedChannel(KEY).build();
      await statusOf(client.post("/").json(1).send());
      await time.at(29_700, () => a.fetch(held!));
      assertEquals(a.tally.runs + b.tally.runs, 1);
    }
  }
});

Deno.test("a claim outlasts its request on a server that is two windows behind", async () => {
  using time = fakeTime();
  const ends = new Map<string, number>();
  const claim = (id: string, ttl: number) =>
    !(ends.get(id)! >= performance.now()) && !!ends.set(id, performance.now() + ttl);
  const server = shop(KEY, { replay: { store: { claim } } });
  let copy!: Request;
  await over((request) => (copy = request.clone(), time.at(-30_000, () => server.fetch(request))))
    .sealedChannel(KEY).build().post("/").json(1).send();
  time.pass(120_000);
  await time.at(-90_000, () => server.fetch(copy));
  assertEquals([server.tally.runs, server.refusals], [1, ["replayed"]]);
});

Deno.test("the time is checked again after a slow store", async () => {
  using time = fakeTime();
  const claim = () => delay(1500).then(() => true);
  const server = shop(KEY, { replay: { window: 1000, store: { claim } } });
  const call = over(server.fetch).sealedChannel(KEY).build().post("/").json(1).send();
  assertEquals([await time.run(statusOf(call)), server.tally.runs], [403, 0]);
});

Deno.test("an upload is never sealed twice under one key", async () => {
  const real = fetch;
  // A `fetch` that opens the body again, as one does to follow a redirect.
  globalThis.fetch = async (_, init) => {
    for (let count = 0; count < 2; count++) await new Response(init!.body).bytes();
    return reply();
  };
  using _restore = { [Symbol.dispose]: () => void (globalThis.fetch = real) };
  const client = new ClientBuilder(Target.Localhost(2)).sealedChannel(KEY).build();
  const call = client.post("/").body(new Blob([pattern(99_000)]));
  await assertRejects(() => call.send(), ClientError, "sealed body twice");
});

for (const kind of ["a shared key", "a session"]) {
  const revocable = () => {
    const state = { isKnown: true, hangs: false };
    const answer = (value: string) => () =>
      state.hangs ? new Promise<never>(() => {}) : state.isKnown ? value : undefined;
    const server = shop(
      kind === "a session"
        ? publicKeyServer(SERVER.secretKey, { callers: answer("pump") })
        : answer(KEY),
    );
    const clientOf = (fetch: Fetch) =>
      kind === "a session"
        ? inSession(fetch, { secretKey: DEVICE.secretKey })
        : over(fetch).sealedChannel(KEY, { caller: "pump" }).build();
    return { state, server, clientOf };
  };

  Deno.test(`no handler starts for a caller revoked while its body was held back (${kind})`, async () => {
    for (const size of [1, 100_000]) {
      using time = fakeTime();
      const { state, server, clientOf } = revocable();
      const client = clientOf(async (request) => {
        if (isHello(request)) return await server.fetch(request);
        const bytes = await request.bytes();
        async function* late() {
          yield bytes.slice(0, -1);
          state.isKnown = false;
          time.pass(200);
          yield bytes.slice(-1);
        }
        const headers = {
          ...Object.fromEntries(request.headers),
          "content-length": `${bytes.length}`,
        };
        const body = ReadableStream.from(late());
        return await server.fetch(new Request(request.url, { method: "POST", headers, body }));
      });
      const status = await statusOf(client.post("/").json("x".repeat(size)).send());
      assertEquals([status, server.tally.runs, server.refusals], [403, 0, ["unknown-caller"]]);
    }
  });

  Deno.test(`a lookup that hangs is a 503, and a revocation ends an open feed (${kind})`, async () => {
    using time = fakeTime();
    const { state, server, clientOf } = revocable();
    server.mechanism(
      M.get("/").onconnect(() =>
        reply.events(new ReadableStream({ start: (to) => to.enqueue(1) }))
      ),
    );
    const client = clientOf(server.fetch);
    const feed = client.get("/").events();
    await feed.next();
    state.isKnown = false;
    let outcome = "still open";
    feed.next().catch((error) => outcome = error.message);
    await time.tick(10_000);
    assertMatch(outcome, /was cut/);
    state.hangs = true;
    assertEquals(await time.run(statusOf(client.post("/").json(1).send())), 503);
    assertMatch(server.errors[0]!.message, /look up.*over 4000 ms/);
  });
}

Deno.test("a call does not inherit the failure of another's handshake, or wait for good on it", async () => {
  const group = new RouteGroup("/api").use(sealedChannel(publicKeyServer(SERVER.secretKey)));
  const server = serverWith(group.mechanism(M.get("/ok").onconnect(() => reply())));
  const client = inSession(server.fetch);
  const paths = ["/gone", "/gone", "/gone", "/api/ok"];
  const statuses = await Promise.all(paths.map((path) => statusOf(client.get(path).send())));
  assertEquals(statuses, [404, 404, 404, 200]);

  using time = fakeTime();
  const [leaving, sent] = [new AbortController(), Promise.withResolvers<void>()];
  const stuck = inSession((request) =>
    request.url.endsWith("/hangs") ? (sent.resolve(), new Promise(() => {})) : server.fetch(request)
  );
  const first = statusOf(stuck.get("/hangs").signal(leaving.signal).send());
  const second = statusOf(stuck.get("/api/ok").send());
  await sent.promise;
  await time.tick(1000);
  assertEquals(await second, 200);
  leaving.abort();
  assertEquals(await first, "aborted");
});

Deno.test("in a session, a stream goes up after the machine has slept", async () => {
  using time = fakeTime();
  const server = sessionServer();
  const session = publicKeyClient(SERVER.publicKey);
  const clients = [0, 1].map(() => over(server.fetch).sealedChannel(session).build());
  for (const client of clients) await client.get("/").send();
  time.setWall(60_000);
  for (const client of clients) await client.post("/").body(new Blob(["log"]).stream()).send();
  assertEquals(server.refusals, []);
});

Deno.test("handshakes rest only while the server has other work", async () => {
  for (const isBusy of [false, true]) {
    using time = fakeTime();
    const [queue, load] = [new HandshakeQueue(), { requests: 0 }];
    const handshake = () => (load.requests += Number(isBusy), Promise.resolve(time.pass(5)));
    await time.run(Promise.all(Array.from({ length: 100 }, () => queue.run(handshake, load))));
    assert(isBusy ? performance.now() > 1000 : performance.now() === 500, `${performance.now()}`);
  }
});

Deno.test("hellos and the requests that follow them are not counted as other work", async () => {
  const counts: number[] = [];
  const server = sessionServer();
  server.use((context, next) => (counts.push(Object(context).policy.load.requests), next()));
  const clients = [0, 1].map(() => inSession(server.fetch));
  for (const client of [...clients, ...clients]) await client.get("/").send();
  assertEquals(counts, [0, 0, 1, 2]);
});

Deno.test("one visitor cannot use up visitorLimit, and visitors use the server's replay store", async () => {
  let claims = 0;
  const replay = { store: { claim: () => ++claims > 0 } };
  const server = sessionServer({ visitorLimit: 40 }, undefined, { replay });
  const greedy = inSession(server.fetch).get("/");
  const statuses = [];
  for (let count = 0; count < 40; count++) statuses.push(await statusOf(greedy.send()));
  assertEquals([statuses.lastIndexOf(200), statuses.at(-1), claims], [20, 503, 21]);
  assertEquals(await inSession(server.fetch).get("/").send(), "visitor");
  assertMatch(server.errors[0]!.message, /its share of the visitorLimit/);
});

Deno.test("one caller's slow uploads leave room in the body budget for others", async () => {
  using time = fakeTime();
  const server = shop((name: string) => callerKey(KEY, name), { bodyBudget: 4e6, bodyLimit: 1e6 });
  const as = (caller: string) =>
    over(server.fetch).sealedChannel(callerKey(KEY, caller), { caller }).build().post("/")
      .headers({ "content-type": "application/json" });
  const leaving = new AbortController();
  const slow = Array.from({ length: 20 }, () => {
    const body = new ReadableStream({ start: (to) => to.enqueue(pattern(400_000)) });
    return statusOf(as("slow").body(body).signal(leaving.signal).send());
  });
  await time.tick(1000);
  await time.run(as("other").json("x".repeat(900_000)).send());
  assertEquals(performance.now(), 1000);
  leaving.abort();
  await time.run(Promise.all(slow));
});

Deno.test("a wrong answer from the store of sessions is not kept", async () => {
  const { store, replay } = sharedStores();
  let wrong: unknown;
  const flaky = { ...store, get: (id: string) => wrong as string ?? store.get(id) };
  const [a, b] = [store, flaky].map((store) => sessionServer({ store }, undefined, { replay }));
  const get = () => inSession((request) => (isHello(request) ? a : b)!.fetch(request)).get("/");
  const statuses = [];
  for (wrong of ["A".repeat(43), new Uint8Array(32), undefined]) {
    statuses.push(await statusOf(get().send()));
  }
  assertEquals(statuses, [403, 503, 200]);
});

Deno.test("an epoch's secret is erased after two hours, and one from the future is not fetched", async () => {
  const server = await identityOf(parseKey(SERVER.secretKey, "secret"));
  const secrets = { key: pattern(32), caller: new Uint8Array(), expiresAt: 2 ** 50 };
  for (const isAsleep of [false, true]) {
    using time = fakeTime(1.8e12);
    const epochs = new Epochs(undefined);
    const ticket = await epochs.issue(server, secrets);
    const move = (to: number) => isAsleep ? time.setWall(to) : time.pass(to - performance.now());
    move(2 * LIFE - 1);
    (await epochs.open(server, ticket))!.keep!();
    move(2 * LIFE);
    assertEquals(await epochs.open(server, ticket), undefined);
    time.setWall(-performance.now());
    assertEquals(await epochs.open(server, ticket), undefined);
  }
  using time = fakeTime();
  const { store } = sharedStores();
  const ticket = await time.at(2 * LIFE, () => new Epochs(store).issue(server, secrets));
  assertEquals(await new Epochs(store).open(server, ticket), undefined);
});

Deno.test("a ticket expires whether or not its session was kept open", async () => {
  using time = fakeTime();
  const server = await identityOf(parseKey(SERVER.secretKey, "secret"));
  const epochs = new Epochs(undefined);
  const secrets = { key: pattern(32), caller: new Uint8Array(), expiresAt: Date.now() + LIFE };
  const tickets = [await epochs.issue(server, secrets), await epochs.issue(server, secrets)];
  (await epochs.open(server, tickets[0]!))!.keep!();
  time.pass(LIFE);
  for (const ticket of tickets) assertEquals(await epochs.open(server, ticket), undefined);
});

Deno.test(
  "a session leaves no timer behind",
  { sanitizeOps: true, sanitizeResources: true },
  async () => {
    const client = inSession(sessionServer().fetch, { secretKey: DEVICE.secretKey });
    assertEquals(await client.get("/").send(), fingerprint(DEVICE.publicKey));
  },
);

Deno.test("no caller's key can write a stream that opens under the master key", async () => {
  const key = Buffer.from(callerKey(KEY, "veil\x01"), "base64url");
  const cipher = createCipheriv("chacha20-poly1305", key, Buffer.alloc(12).fill(1, 11), {
    authTagLength: 16,
  });
  const header = Buffer.from(`veil\x01${"veil caller 1".padEnd(32, "\0")}`);
  const forged = [header, cipher.update("forged"), cipher.final(), cipher.getAuthTag()];
  const opened = ReadableStream.from(forged).pipeThrough(openStream(KEY));
  await assertRejects(() => Array.fromAsync(opened), SerializationError, "salt");
});
