import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as zero from "../../../mod.ts";
import { bindCookies, reply, ServerMechanism as M } from "../../../mod.ts";
import { publicKeyClient, publicKeyServer } from "../../../public_key.ts";
import v1 from "../../frozen/bound_cookie_v1.json" with { type: "json" };
import { KEY } from "../../support/data.ts";
import { ask, direct, serverWith } from "../../support/http.ts";
import { DEVICE, OTHER, SERVER } from "../../support/sessions.ts";
import { serveIn, testEachWay } from "../../support/sockets.ts";

/** It sets the cookies that the body lists, and answers with those that it got. */
const route = M.post("/").json<string[]>().onconnect((lines, { request }) =>
  reply.json(request.headers.get("cookie"), { headers: lines.map((line) => ["set-cookie", line]) })
);
const byName = () => zero.sealedChannel((name) => zero.callerKey(KEY, name));
function serverOf(channel: object = byName(), key: zero.SerializationKey = "cookie key") {
  const server = serverWith(route);
  server.use(channel as zero.Middleware).use(bindCookies(key, ["a.sid", "b"]));
  return server;
}

/** The cookie goes outside the seal, as a browser sends it. */
async function call(
  server: zero.Server,
  who: string | zero.PublicKeyClient,
  cookie?: string,
  lines: string[] = [],
) {
  const fetch = (
    request: Request,
  ) => (cookie && request.headers.set("cookie", cookie), server.fetch(request));
  const builder = direct({ fetch });
  const sealed = typeof who === "string"
    ? builder.sealedChannel(zero.callerKey(KEY, who), { caller: who })
    : builder.sealedChannel(who);
  const response = await sealed.build().post("/").json(lines).response();
  return {
    status: response.status,
    seen: await response.json(),
    set: response.headers.getSetCookie(),
  };
}
const pairOf = ({ set }: { set: string[] }) => set[0]!.split(";")[0]!;

Deno.test("a bound cookie opens only for its own caller and under its own name", async () => {
  const server = serverOf();
  const first = await call(server, "é", undefined, ['a.sid="s%3Aé=1"; Path=/; HttpOnly', "c=open"]);
  assertMatch(first.set.join("\n"), /^a\.sid=[\w-]+; Path=\/; HttpOnly\nc=open$/);
  const pair = pairOf(first);
  assertEquals((await call(server, "é", `c=1; a.sid=junk; ${pair}`)).seen, 'c=1; a.sid="s%3Aé=1"');
  assertEquals((await call(server, "other", `${pair}; c=1`)).seen, "c=1");
  assertEquals((await call(server, "é", pair.replace("a.sid", "b"))).seen, null);
  assertEquals(
    (await call(serverOf(byName(), ["new", "cookie key"]), "é", pair)).seen,
    'a.sid="s%3Aé=1"',
  );
  assertEquals((await call(serverOf(byName(), v1.key), v1.caller, v1.cookie)).seen, "a.sid=frozen");
});

Deno.test("a cookie that is bound to none gets past in no spelling", async () => {
  const spellings = [
    "a.sid=x",
    " a.sid =x",
    "A.SID=x",
    "a_sid=x",
    "a%2Esid=x",
    "a sid=x",
    "c=1, a.sid=x",
    "c=1 b=x",
  ];
  for (const cookie of spellings) {
    assertEquals((await call(serverOf(), "é", `${cookie}; d=a b`)).seen, "d=a b", cookie);
  }
  const sealedInside = direct(serverOf()).sealedChannel(zero.callerKey(KEY, "é"), { caller: "é" })
    .build();
  assertEquals(await sealedInside.post("/").json([]).headers({ cookie: "b=x" }).send(), null);
});

Deno.test("deletions pass as they are, and a cookie that could still live does not", async () => {
  const past = "Expires=Thu, 01 Jan 1970 00:00:00 GMT";
  const deletions = ["b=", `b=deleted; ${past}`, "b=deleted; max-age=0"];
  assertEquals((await call(serverOf(), "é", undefined, deletions)).set, deletions);
  const living = [
    `b=plain; ${past}; Max-Age=9`,
    `b=plain; Expires=${new Date(Date.now() - 9000).toUTCString()}`,
    " b = plain",
  ];
  assert(!(await call(serverOf(), "é", undefined, living)).set.join().includes("plain"));
  const server = serverOf();
  assertEquals((await call(server, "é", undefined, [`b=${"x".repeat(3100)}`])).status, 500);
  assertMatch(server.errors[0]!.message, /cookie b: sealed, it takes over/);
});

Deno.test("a caller who has not proven a key of its own neither gets nor uses one", async () => {
  const server = serverOf(zero.sealedChannel(publicKeyServer(SERVER.secretKey)));
  const [own, other] = [DEVICE, OTHER].map(({ secretKey }) =>
    publicKeyClient(SERVER.publicKey, { secretKey })
  );
  const visitor = publicKeyClient(SERVER.publicKey);
  const pair = pairOf(await call(server, own!, undefined, ["b=1"]));
  const seenBy = async (who: zero.PublicKeyClient) => (await call(server, who, pair)).seen;
  assertEquals([await seenBy(own!), await seenBy(other!), await seenBy(visitor)], [
    "b=1",
    null,
    null,
  ]);
  const refused = await call(server, visitor, undefined, ["b=1"]);
  assertEquals([refused.status, refused.set], [403, []]);

  // With one key for all, anyone can claim a name.
  const claimed = serverOf(zero.sealedChannel(zero.callerKey(KEY, "é")));
  assertEquals(
    (await call(claimed, "é", pairOf(await call(serverOf(), "é", undefined, ["b=1"])))).seen,
    null,
  );
  const outside = serverOf(zero.cors({ origin: "*" }));
  assertEquals((await ask(outside, "/")).status, 500);
  assertMatch(outside.errors[0]!.message, /after sealedChannel/);
  for (const names of [[], "b", ["a b"]]) {
    assertThrows(() => bindCookies(KEY, names as never), TypeError, "names");
  }
});

testEachWay("a socket's cookies are bound too", async (way) => {
  await using served = serveIn(way, [
    route,
    M.get("/").onconnect(({ request }) =>
      reply.socket((socket) => socket.send(request.headers.get("cookie")))
    ),
  ], { after: [bindCookies(KEY, ["b"]), zero.compress(), zero.idempotent()] });
  const response = await served.client.post("/").json(["b=1", "c=".padEnd(999, "x")]).compress()
    .idempotencyKey()
    .headers({ cookie: "c=2" }).response();
  assertEquals(await response.json(), "c=2");
  const cookie = `b=unbound; ${response.headers.getSetCookie()[0]}`;
  assertEquals(await Array.fromAsync(await served.client.get("/").headers({ cookie }).socket()), [
    "b=1",
  ]);
}, ["shared", "session"]);
