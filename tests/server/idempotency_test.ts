import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { z } from "zod";
import {
  ClientError,
  HttpError,
  type IdempotencyStore,
  idempotent,
  MemoryIdempotencyStore,
  openApi,
  reply,
  sealedChannel,
  ServerMechanism,
} from "../../mod.ts";
import { delay, fakeTime } from "../support/clock.ts";
import { KEY, pattern } from "../support/data.ts";
import { ask, direct, endless, outcome, serverWith } from "../support/http.ts";

type Answer = (runs: number) => Response | Promise<Response>;

function counting(
  answer: Answer = (runs) => reply.json(runs),
  options: Parameters<typeof idempotent>[0] = {},
) {
  let runs = 0;
  const route = ServerMechanism.post("/:id").use(idempotent(options)).json(z.number()).onconnect(
    () => answer(++runs),
  );
  const server = serverWith(route);
  const send = (key: string | undefined, body = "1", path = "/a") =>
    ask(server, path, {
      method: "POST",
      body,
      headers: { "content-type": "application/json", ...key && { "idempotency-key": key } },
    });
  return {
    server,
    send,
    post: (...args: Parameters<typeof send>) => outcome(send(...args)),
    runs: () => runs,
  };
}

Deno.test("a repeat gets the first reply, and another request under its key a 422", async () => {
  const { post, send } = counting((runs) =>
    reply.json(runs, { status: 201, headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]] })
  );
  assertEquals([
    await post("k"),
    await post('"k"'),
    await post("other"),
    await post(undefined),
    await post(undefined),
  ], ["201 1", "201 1", "201 2", "201 3", "201 4"]);
  const { headers } = await send("k");
  assertEquals([headers.getSetCookie(), headers.get("idempotent-replayed")], [
    ["a=1", "b=2"],
    "true",
  ]);
  for (const other of [post("k", "2"), post("k", "1", "/b"), post("k", "1", "/a?x")]) {
    assertMatch(await other, /^422/);
  }
  for (const key of ['"open', '"a", "b"', "x".repeat(256), '""', "é"]) {
    assertMatch(await post(key), /^400 .*Idempotency-Key/);
  }
});

Deno.test("a request that never reached its handler leaves its key free, and keys run out", async () => {
  using time = fakeTime();
  const { post } = counting(undefined, { keep: 5000 });
  assertMatch(await post("k", '"text"'), /^400/);
  assertEquals(await post("k"), "200 1");
  await time.tick(5001);
  assertEquals(await post("k"), "200 2");
});

Deno.test("while the first runs a repeat gets a 409, which the client waits out", async () => {
  using time = fakeTime();
  const { server, post } = counting(async (runs) => (await delay(25_000), reply.json(runs)));
  const first = post("k");
  await time.tick(15_000);
  assertMatch(await post("k"), /^409/);
  const second = direct(server).build().post("/a").json(1).idempotencyKey("k").send();
  assertEquals(await time.run(Promise.all([first, second])), ["200 1", 1]);
});

Deno.test("a key stays running while others begin and end around it", async () => {
  using time = fakeTime();
  const { post } = counting(async (
    runs,
  ) => (await delay(runs % 2 ? 3000 : 40_000), reply.json(runs)));
  const answers = [post("short")];
  await time.tick(1000);
  answers.push(post("long"));
  await time.tick(20_000);
  answers.push(post("late"));
  await time.tick(15_000);
  assertMatch(await post("long"), /^409/);
  assertEquals(await time.run(Promise.all(answers)), ["200 1", "200 2", "200 3"]);
  // No late beat writes over a reply.
  await time.tick(5000);
  assertEquals([await post("short"), await post("long")], ["200 1", "200 2"]);
});

Deno.test("a throw, a stream and a large reply each run once, and a repeat is told why", async () => {
  const fail = (error: Error) => () => Promise.reject(error);
  const cases: [Answer, number, RegExp][] = [
    [fail(new Error("secret")), 500, /^500$/],
    [fail(new HttpError(409, "Sold out")), 409, /^409 Sold out/],
    [() => undefined as never, 500, /^500$/],
    [() => new Response(endless()), 200, /^500 .*answered 200.*not kept/],
    [() => reply.events(ReadableStream.from([1])), 200, /^500 .*not kept/],
    [() => new Response(pattern(2 ** 20 + 1)), 200, /^500 .*not kept/],
    [() => new Response("x".repeat(2 ** 20)), 200, /^200 x/],
    [() => Response.redirect("http://a/", 303), 303, /^303/],
  ];
  for (const [answer, status, repeat] of cases) {
    const { send, post, runs } = counting(answer);
    const first = await send("k");
    await first.body?.cancel();
    assertMatch(await post("k"), repeat);
    assertEquals([first.status, runs()], [status, 1]);
  }
});

Deno.test("a store that is full or down runs nothing, and one that fails later loses no reply", async () => {
  using time = fakeTime();
  const full = counting(() => reply.text("x".repeat(900)), {
    store: new MemoryIdempotencyStore({ capacity: 500 }),
  });
  assertMatch(await full.post("a"), /^200 x/);
  assertMatch(await full.post("a"), /^500 .*not kept/);
  assertMatch(await full.post("b"), /^503 .*did not run/);
  assertEquals(full.runs(), 1);

  const memory = new MemoryIdempotencyStore();
  let wait = 3000;
  const store: IdempotencyStore = {
    claim: (...args) => delay(wait).then(() => memory.claim(...args)),
    save: () => Promise.reject(new Error("down")),
    release: (...args) => memory.release(...args),
  };
  const { post, server, runs } = counting(undefined, { store });
  assertMatch(await time.run(post("k")), /^503/);
  wait = 0;
  await time.tick(2000);
  assertEquals(await time.run(post("k")), "200 1");
  const repeat = direct(server).retry(3).build().post("/a").json(1).idempotencyKey("k").send();
  const error = await assertRejects(() => time.run(repeat), ClientError, "outcome is unknown");
  assertEquals([Object(error.body).outcome, runs()], ["unknown", 1]);
});

Deno.test("keys belong to a caller or a scope, and a store can read nothing", async () => {
  const [store, written] = [new MemoryIdempotencyStore(), [] as string[]];
  const save = store.save.bind(store);
  store.save = (
    id,
    record,
    ttl,
  ) => (written.push(id, atob(record.replace(/[-_]/g, "A"))), save(id, record, ttl));
  let runs = 0;
  const route = ServerMechanism.post("/").onconnect(() => reply.text(`secret ${++runs}`));
  const server = serverWith(route).use(idempotent({ store })).use(sealedChannel(() => KEY));
  const post = (caller: string) =>
    direct(server).sealedChannel(KEY, { caller }).build().post("/").idempotencyKey("order").send();
  assertEquals([await post("ann"), await post("é"), await post("ann")], [
    "secret 1",
    "secret 2",
    "secret 1",
  ]);
  assert(written.length > 0 && !/secret|order/.test(written.join()));

  const scoped = serverWith(route).use(
    idempotent({ scope: ({ request }) => request.headers.get("user")! }),
  );
  const as = (user: string) =>
    direct(scoped).build().post("/").headers({ user }).idempotencyKey('a "b"').send();
  assertEquals([await as("a"), await as("b"), await as("a")], ["secret 3", "secret 4", "secret 3"]);
});

Deno.test("a POST of any kind is retried past a lost reply, and runs once", async () => {
  using time = fakeTime();
  let [runs, sent] = [0, 0];
  const server = serverWith([
    ServerMechanism.post("/sealed").encryption(KEY).encryptedQuery(KEY).onconnect(() =>
      reply.sealed(++runs)
    ),
    ServerMechanism.post("/form").form().onconnect(() => reply.json(++runs)),
    ServerMechanism.post("/raw").onconnect(async ({ request }) =>
      reply.json(await request.text() === "é" && ++runs)
    ),
  ], { replay: {} }).use(idempotent()).use(async ({ route, request }, next) =>
    route || !request.url.endsWith("/other")
      ? next()
      : reply.json(await request.text() === "é" && ++runs)
  );
  const client = direct({
    async fetch(request) {
      const response = await server.fetch(request);
      if (++sent % 2 === 1) throw new TypeError("reset");
      return response;
    },
  }).retry(1).build();
  const form = () => client.post("/form").form({ file: new File(["x"], "a") }).idempotencyKey("k");
  const raw = client.post("/raw").body("é").idempotencyKey();
  const calls = [
    client.post("/sealed").encryption(1, KEY).encryptedQuery(2, KEY).idempotencyKey(),
    form(),
    form(),
    raw,
    raw,
    client.post("/other").body("é").idempotencyKey(),
  ];
  const answers = [];
  for (const call of calls) answers.push(await time.run(call.send()));
  assertEquals(answers, [1, 2, 2, 3, 4, 5]);
});

Deno.test("OpenAPI shows the header, and misuse is named", () => {
  const { paths } = openApi(counting().server, { title: "a", version: "1" });
  assertEquals(Object(paths["/{id}"]!.post!.parameters)[1].name, "Idempotency-Key");
  assertThrows(() => idempotent(new MemoryIdempotencyStore() as never), TypeError, "{ store }");
  assertThrows(
    () => direct(counting().server).build().post("/").idempotencyKey("é"),
    TypeError,
    "ASCII",
  );
});
