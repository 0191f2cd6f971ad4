// `idempotent()` where it meets middleware, `forward`, visitors, clocks and a store that fails.

import { assertEquals, assertMatch } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import {
  forward,
  type IdempotencyStore,
  idempotent,
  MemoryIdempotencyStore,
  type Middleware,
  reply,
  RouteGroup,
  sealedChannel,
  ServerMechanism as M,
} from "../../mod.ts";
import { publicKeyClient, publicKeyServer } from "../../public_key.ts";
import { delay, fakeTime, until } from "../support/clock.ts";
import { bytesOf, KEY } from "../support/data.ts";
import { ask, builderFor, direct, freePort, outcome, serverWith, urlOf } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { SERVER } from "../support/sessions.ts";

type Fetcher = Parameters<typeof ask>[0];

const post = (server: Fetcher, key = "k", headers = {}, body: BodyInit = "1") =>
  outcome(
    ask(server, "/", { method: "POST", body, headers: { "idempotency-key": key, ...headers } }),
  );

/** A store in memory, whose commands first pass through `meddle`. */
function meddled(meddle: (name: string, run: () => unknown) => unknown): IdempotencyStore {
  const memory = new MemoryIdempotencyStore();
  return {
    claim: (...args) => meddle("claim", () => memory.claim(...args)) as never,
    save: (...args) => meddle("save", () => memory.save(...args)) as never,
    release: (...args) => meddle("release", () => memory.release(...args)) as never,
  };
}

Deno.test("middleware that answers runs once, wherever it and idempotent() stand", async () => {
  for (const place of ["route", "group", "server", "no route"]) {
    for (const takesNext of [false, true]) {
      let runs = 0;
      const work = async () => (await delay(5), reply.json(++runs));
      const answering: Middleware = takesNext ? (_context, _next) => work() : (_context) => work();
      const chain = [idempotent(), sealedChannel(KEY), answering] as Middleware[];
      const using = <T extends { use(one: Middleware): unknown }>(start: T, where: string) =>
        (where === place ? chain : []).reduce((so, one) => so.use(one) as T, start);
      const route = using(M.post("/"), "route").onconnect(() => reply.status(500));
      const routes = place === "no route"
        ? []
        : using(new RouteGroup("/"), "group").mechanism(route);
      const server = using(using(serverWith(routes), "server"), "no route");
      const call = direct(server).sealedChannel(KEY).build().post("/").idempotencyKey("k");
      const first = await Promise.all([call.json(1).result(), call.json(1).result()]);
      const statuses = [...first, await call.json(2).result()].map(({ status }) => status);
      assertEquals([statuses, await call.json(1).send(), runs], [[200, 200, 422], 1, 1], place);
    }
  }
});

Deno.test("a sign-in after idempotent() refuses without spending the key, and checks each repeat", async () => {
  let runs = 0;
  const signIn: Middleware<{ user: string }> = ({ request }, next) => {
    const user = request.headers.get("user");
    return user ? next({ user }) : reply.status(401);
  };
  const scopes = [undefined, ({ provided }: { provided: unknown }) => Object(provided).user.trim()];
  for (const scope of scopes) {
    runs = 0;
    const server = serverWith(
      M.post("/").use(idempotent({ scope })).use(signIn).onconnect(() => reply.json(++runs)),
    );
    const answers = [];
    for (const user of ["", "ann", "", "ann", "bob"]) {
      answers.push(await post(server, "k", { user }));
    }
    assertEquals(answers, ["401", "200 1", "401", "200 1", scope ? "200 2" : "200 1"]);
  }
});

Deno.test("a reply that asks for a retry frees the key, and other failures are kept", async () => {
  const later = { headers: { "retry-after": "1" } };
  for (
    const [status, init, isFree] of [[429, later, true], [503, later, true], [503, {}, false], [
      500,
      later,
      false,
    ]] as const
  ) {
    let runs = 0;
    const server = serverWith(
      M.post("/").use(idempotent()).onconnect(() =>
        ++runs > 1 ? reply() : reply.status(status, init)
      ),
    );
    assertEquals([await post(server), await post(server)], [
      `${status}`,
      isFree ? "200" : `${status}`,
    ]);
  }
});

systemTest(
  "before forward, a key is spent only by a request that may have reached the service",
  async () => {
    for (const options of [{}, { fetch }]) {
      const port = freePort();
      const front = serverWith([]).use(idempotent()).use(
        forward(`http://127.0.0.1:${port}`, options),
      );
      await using running = front.serveManaged({ port: 0 });
      assertMatch(await post(front), /^502/);
      let runs = 0;
      const late = async function* () {
        await delay(30);
        yield bytesOf(`${runs}`);
      };
      await using _service = serverWith([]).use(async ({ request }) => {
        runs++;
        if (await request.text() === "slow") await delay(600);
        return new Response(ReadableStream.from(late()));
      }).serveManaged({ port });
      assertEquals([await post(front), await post(front)], ["200 1", "200 1"]);

      const form = new FormData();
      form.set("scan", new File(["page"], "é.txt"));
      assertEquals([await post(front, "form", {}, form), await post(front, "form", {}, form)], [
        "200 2",
        "200 2",
      ]);

      // A caller who is cut off does not end the service's work.
      const leaving = new AbortController();
      const init = {
        method: "POST",
        body: "slow",
        headers: { "idempotency-key": "cut" },
        signal: leaving.signal,
      };
      const cut = fetch(urlOf(running), init).catch(() => {});
      await until(() => runs === 3);
      leaving.abort();
      await cut;
      const repeat = builderFor(running).build().post("/").body("slow").idempotencyKey("cut");
      assertEquals([await new Response(await repeat.stream()).text(), runs], ["3", 3]);
    }
  },
);

Deno.test("a visitor gets its own reply in a new session, and never another's", async () => {
  let runs = 0;
  const server = serverWith(M.post("/").use(idempotent()).onconnect(() => reply.json(++runs)))
    .use(sealedChannel(publicKeyServer(SERVER.secretKey)));
  const visitor = (headers = {}) =>
    direct(server).headers(headers).sealedChannel(publicKeyClient(SERVER.publicKey)).build().post(
      "/",
    );
  const send = (call: ReturnType<typeof visitor>, key: string) =>
    call.idempotencyKey(key).send().catch((error) => error.status);
  const [ann, random] = [{ authorization: "ann" }, crypto.randomUUID()];
  const anonymous = visitor();
  const calls = [
    [visitor(ann), "a"],
    [visitor({ authorization: "bob" }), "a"],
    [visitor(), "a"],
    [visitor(ann), "a"],
    [anonymous, "b"],
    [visitor(), "b"],
    [anonymous, "b"],
    [visitor(), random],
    [visitor(), random],
  ] as const;
  const answers = [];
  for (const [call, key] of calls) answers.push(await send(call, key));
  assertEquals(answers, [1, 422, 422, 1, 2, 422, 2, 3, 3]);
});

Deno.test("a store's answer of another type never counts as a new key", async () => {
  for (
    const [convert, expected] of [[bytesOf, /^200 1/], [(record: string) => ({ record }), /^503/], [
      () => true,
      /^503/,
    ]] as const
  ) {
    let runs = 0;
    const store = meddled((_, run) => ((found) => found ? convert(found as string) : null)(run()));
    const server = serverWith(
      M.post("/").use(idempotent({ store })).onconnect(() => reply.json(++runs)),
    );
    await post(server);
    assertMatch(await post(server), expected);
    assertEquals(runs, 1);
  }
});

Deno.test("a claim whose answer was lost is freed, and a failed save is tried again", async () => {
  using time = fakeTime();
  let isDown = false;
  let losesAnswer = true;
  const store = meddled((name, run) => {
    if (isDown) throw new Error("down");
    const answer = run();
    if (name !== "claim" || !losesAnswer) return answer;
    [losesAnswer, isDown] = [false, true];
    throw new Error("cut");
  });
  const server = serverWith(
    M.post("/").use(idempotent({ store })).onconnect(() => (isDown = true, reply.text("ran"))),
  );
  for (const expected of [/^503/, /^200 ran/, /^200 ran/]) {
    assertMatch(await post(server), expected);
    await time.tick(60_000);
    isDown = false;
    await time.tick(2000);
  }
  assertEquals(isDown, false);
});

Deno.test("a slow beat that lands late does not replace the reply", async () => {
  using time = fakeTime();
  let saves = 0;
  const store = meddled((name, run) =>
    name === "save" && ++saves === 2 ? delay(9000).then(run) : run()
  );
  const server = serverWith(
    M.post("/").use(idempotent({ store })).onconnect(() =>
      delay(1000).then(() => reply.text("ran"))
    ),
  );
  await time.run(post(server));
  await time.tick(30_000);
  assertEquals(await post(server), "200 ran");
});

Deno.test("running work keeps its key, whatever keep is and whatever another server's clock says", async () => {
  for (const offset of [15_000, 3_600_000, -3_600_000]) {
    using time = fakeTime();
    let [runs, isDead] = [0, false];
    const store = meddled((name, run) => name === "save" && isDead ? undefined : run());
    const route = M.post("/").use(idempotent({ store, keep: offset > 0 ? 100 : undefined }));
    const server = serverWith(route.onconnect(() => (runs++, delay(60_000).then(() => reply()))));
    const first = post(server);
    for (const wait of [0, 20_000]) {
      await time.tick(wait);
      assertMatch(await time.at(offset, () => time.run(post(server))), /^409/);
    }
    // From here on no beat arrives, as if its process had died.
    isDead = offset < 0;
    await time.tick(11_000);
    assertMatch(
      await time.at(offset, () => time.run(post(server))),
      isDead ? /outcome is unknown/ : /^409/,
    );
    await time.run(first);
    assertEquals(runs, 1);
  }
});

Deno.test("the failure of a beat is reported in its own request's context", async () => {
  const [local, seen] = [new AsyncLocalStorage<string>(), new Set<string>()];
  const store = meddled((name, run) =>
    name === "save" && seen.size < 2 ? Promise.reject(new Error("down")) : run()
  );
  const route = M.post("/:who").use(idempotent({ store })).onconnect(() =>
    until(() => seen.size === 2).then(() => reply())
  );
  const server = serverWith(route, {
    onError: (_, { path }) => seen.add(`${path} in ${local.getStore()}`),
  })
    .use(({ path }, next) => local.run(path, next));
  await Promise.all(
    ["/a", "/b"].map((path) => direct(server).build().post(path).idempotencyKey().send()),
  );
  assertEquals([...seen].sort(), ["/a in /a", "/b in /b"]);
});

Deno.test("in memory, neither a long-lived record nor one caller keeps others out", async () => {
  using time = fakeTime();
  const store = new MemoryIdempotencyStore({ capacity: 20_000 });
  store.claim("long", "x", 86_400_000);
  for (let count = 0; count < 200; count++) {
    assertEquals(store.claim(`${count}`, "x".repeat(1000), 1000), undefined);
    time.pass(500);
  }
  const server = serverWith(M.post("/").use(idempotent({ store })).onconnect(() => reply())).use(
    sealedChannel(() => KEY),
  );
  const as = (caller: string) =>
    direct(server).sealedChannel(KEY, { caller }).build().post("/").idempotencyKey().result();
  time.pass(2000);
  while ((await as("busy")).ok);
  assertEquals([(await as("other")).status, (await as("busy")).status], [200, 503]);
});

Deno.test("a repeat that was told to wait finds the reply, however short `keep` is", async () => {
  let runs = 0;
  const server = serverWith(
    M.post("/").use(idempotent({ keep: 1 })).onconnect(
      async () => (await delay(400), reply.json(++runs)),
    ),
  );
  const call = direct(server).build().post("/").idempotencyKey("k");
  assertEquals(await Promise.all([call.send(), call.send()]), [1, 1]);
});
