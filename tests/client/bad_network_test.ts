import { assert, assertEquals, assertRejects } from "@std/assert";
import ky from "ky";
import { ClientError, reply, sealedChannel, sealedFetch, ServerMechanism } from "../../mod.ts";
import { fakeTime, fixClock } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { direct, serverWith } from "../support/http.ts";

type Fetch = (request: Request) => Response | Promise<Response>;

const WAYS = ["the channel", "a sealed value", "both"] as const;

/** A server that counts its runs, and calls to it through a link of the test's making. */
function setUp(way: typeof WAYS[number], link: (send: Fetch) => Fetch, retries = 0) {
  const seen = { runs: 0, sent: 0 };
  const routes = (["put", "post"] as const).map((method) =>
    way === "the channel"
      ? ServerMechanism[method]("/").onconnect(() => reply.json(++seen.runs))
      : ServerMechanism[method]("/").encryption(KEY).onconnect(() => reply.sealed(++seen.runs))
  );
  const server = serverWith(routes, { replay: {} });
  if (way !== "a sealed value") server.use(sealedChannel(KEY));
  const fetch = link(server.fetch);
  const builder = direct({ fetch: (request) => (seen.sent++, fetch(request)) }).retry(retries);
  const client = (way === "a sealed value" ? builder : builder.sealedChannel(KEY)).build();
  const call = (method: "put" | "post") =>
    (way === "the channel" ? client[method]("/").json(1) : client[method]("/").encryption(1, KEY))
      .send();
  return { seen, call };
}

/** Loses the first reply, and gives that to a copy of the request. */
function copyingOnce(send: Fetch): Fetch {
  let isFirst = true;
  return async (request) => {
    if (isFirst) await send(request.clone());
    isFirst = false;
    return await send(request);
  };
}

/** Runs the server on a clock that is this far ahead of the client's. */
const ahead =
  (clock: { now: number }, offset: number) => (send: Fetch): Fetch => async (request) => {
    clock.now += offset;
    try {
      return await send(request);
    } finally {
      clock.now -= offset;
    }
  };

for (const way of WAYS) {
  Deno.test(`the refusal of a copy is a broken connection (${way})`, async () => {
    using time = fakeTime();
    assertEquals(await time.run(setUp(way, copyingOnce, 1).call("put")), 2);
    const { call, seen } = setUp(way, copyingOnce, 3);
    const error = await assertRejects(() => time.run(call("post")), ClientError, "may have run");
    assertEquals([error.kind, seen.runs], ["transport", 1]);
  });

  Deno.test(`a clock in 1970 is corrected once, even for a POST (${way})`, async () => {
    using clock = fixClock(0);
    const { call, seen } = setUp(way, ahead(clock, 1.8e12));
    assertEquals([await call("post"), await call("post"), seen.sent], [
      1,
      2,
      way === "both" ? 4 : 3,
    ]);
  });

  Deno.test(`a clock that is ahead costs a PUT nothing, and one POST (${way})`, async () => {
    using clock = fixClock();
    assertEquals(await setUp(way, ahead(clock, -45_000)).call("put"), 1);
    const { call, seen } = setUp(way, ahead(clock, -45_000), 5);
    await assertRejects(() => call("post"), ClientError, "45.0 s ahead");
    assertEquals([seen.sent, await call("post")], [1, 1]);
  });

  Deno.test(`a POST that ran is not sent again when a late copy of it is refused (${way})`, async () => {
    using clock = fixClock();
    const { call, seen } = setUp(way, (send) => async (request) => {
      await send(request.clone());
      clock.now += 61_000;
      return await send(request);
    }, 5);
    await assertRejects(() => call("post"), ClientError, "cannot safely be sent again");
    assertEquals(seen, { runs: 1, sent: 1 });
  });

  Deno.test(`another request's proof gains nothing (${way})`, async () => {
    using clock = fixClock(0);
    let kept: Response | undefined;
    const { call, seen } = setUp(way, (send) => async (request) => {
      kept ??= await ahead(clock, 1.8e12)(send)(request);
      return new Response(null, {
        status: 403,
        headers: { "veil-refusal": kept.headers.get("veil-refusal")! },
      });
    }, 5);
    await assertRejects(() => call("put"), ClientError, "403");
    await assertRejects(() => call("put"), ClientError, "403");
    assertEquals(seen, { runs: 0, sent: 3 });
  });
}

Deno.test("a feed that is connecting, and ky over sealedFetch, get past a copy", async () => {
  const server = serverWith([
    ServerMechanism.get("/feed").onconnect(() => reply.events(ReadableStream.from([1]))),
    ServerMechanism.get("/").onconnect(() => reply.text("ok")),
  ]).use(sealedChannel(KEY));
  const client = direct({ fetch: copyingOnce(server.fetch) }).sealedChannel(KEY).retry(1).build();
  assertEquals(await Array.fromAsync(client.get("/feed").events()), [1]);
  const fetch = sealedFetch(KEY, { fetch: copyingOnce(server.fetch) });
  assertEquals(
    await ky.get("http://localhost/", { fetch, retry: { delay: () => 0 } }).text(),
    "ok",
  );
});

Deno.test("sealedFetch keeps each server's time apart", async () => {
  using clock = fixClock();
  const server = serverWith(ServerMechanism.post("/").onconnect(() => reply()));
  server.use(sealedChannel(KEY));
  const fetch = sealedFetch(KEY, {
    fetch: (request) => ahead(clock, request.url.includes("late") ? 9e6 : 0)(server.fetch)(request),
  });
  for (const host of ["late", "right", "late"]) {
    assert((await fetch(`http://${host}/`, { method: "POST" })).ok);
  }
  assertEquals(server.refusals, ["stale"]);
});
