import { assertEquals, assertRejects } from "@std/assert";
import { z } from "zod";
import {
  type Client,
  ClientError,
  HttpError,
  type Problem,
  reply,
  Server,
  ServerMechanism,
} from "../../mod.ts";
import { testBothWays } from "../support/both_ways.ts";
import { direct, serverWith } from "../support/http.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;
const is =
  <Wanted>() => <Actual>(value: Actual, ..._: Same<Actual, Wanted> extends true ? [] : [never]) =>
    value;

const item = ServerMechanism.get("/items/:id").query(z.object({ n: z.number().optional() }))
  .onconnect((_, { params: { id } }) => {
    if (id === "locked") throw new HttpError(423, "Locked for now");
    if (id === "old") return reply.text("gone", { status: 410 });
    return id === "a"
      ? reply.json({ at: new Date(0) })
      : reply.json({ missing: id }, { status: 404 });
  });
const typed = new Server().mechanism(item)
  .mechanism(ServerMechanism.put("/file").onconnect(() => reply.status(204)))
  .mechanism(ServerMechanism.put("/json").json().onconnect(() => reply()))
  .mechanism(
    ServerMechanism.get("/feed").onconnect(({ request }) =>
      request.headers.has("x") ? reply.status(401) : reply.events(async function* () {
        yield { at: new Date(0) };
      }, { id: ({ at }) => at.getTime() })
    ),
  );

testBothWays("result gives each status with its own type", async ({ serve }) => {
  await using it = serve([...typed.routes]);
  const client = it.client as unknown as Client<typeof typed>;
  const seen = [];
  for (const [id, n] of [["a"], ["b"], ["old"], ["locked"], ["a", "x"]]) {
    const result = await client.get("/items/:id").params({ id: id! }).query({ n: n as never })
      .result();
    if (result.ok) seen.push(is<{ at: string }>()(result.value).at);
    else if (result.status === 404) seen.push(is<{ missing: string }>()(result.value).missing);
    else if (result.status === 410) seen.push(is<string>()(result.value));
    else if (result.status === 400) seen.push(is<Problem>()(result.value).errors?.[0]?.path);
    else seen.push(Object(is<unknown>()(result.value)).detail);
  }
  assertEquals(seen, ["1970-01-01T00:00:00.000Z", "b", "gone", "Locked for now", "n"]);
  assertEquals(await client.put("/file").body("x").result(), {
    ok: true,
    status: 204,
    value: undefined,
  });
  for await (const event of client.get("/feed").events()) {
    assertEquals(is<{ at: string }>()(event).at.length, 24);
  }
  // @ts-expect-error: this route declares its body.
  client.put("/json").body("x");
  await it.running.stop();
  assertEquals(
    (await assertRejects(() => client.put("/file").result(), ClientError)).kind,
    "transport",
  );
});

Deno.test("a sealed call's result is a failure only if that came sealed", async () => {
  const route = ServerMechanism.post("/").encryption<boolean>("key").onconnect((isSealed) =>
    isSealed ? reply.sealed(new Set([1]), { status: 409 }) : reply.json(1, { status: 409 })
  );
  const call = (isSealed: boolean) =>
    direct(serverWith(route)).build().post("/").encryption(isSealed, "key");
  assertEquals(await call(true).result(), { ok: false, status: 409, value: new Set([1]) });
  assertEquals((await assertRejects(() => call(true).send(), ClientError)).authentic, true);
  assertEquals((await assertRejects(() => call(false).result(), ClientError)).authentic, false);
});
