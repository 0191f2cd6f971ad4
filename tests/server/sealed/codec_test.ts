import { assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { z } from "zod";
import {
  ClientBuilder,
  ClientError,
  jsonCodec,
  reply,
  sealedChannel,
  Server,
  ServerMechanism,
  Target,
} from "../../../mod.ts";
import * as bincode from "../../../veil/bincode/mod.ts";
import { KEY } from "../../support/data.ts";
import { ask, direct, outcome, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";
import { startServer } from "../../support/process.ts";

const Item = bincode.struct({ name: bincode.string, count: bincode.u32 });
const server = new Server({ valueLimit: 10 })
  .mechanism(
    ServerMechanism.post("/items").encryption(KEY, { codec: Item }).onconnect(({ count }) =>
      count === 0
        ? reply.sealed("none", { status: 409 })
        : reply.sealed(count, { codec: bincode.u32 })
    ),
  )
  .mechanism(
    ServerMechanism.get("/sum").encryptedQuery(KEY, z.array(z.number()), { codec: jsonCodec })
      .onconnect((all) => reply.sealed({ sum: all.reduce((a, b) => a + b) }, { codec: jsonCodec })),
  )
  .mechanism(
    ServerMechanism.put("/list").encryption(KEY, { codec: bincode.vec(bincode.u8) }).onconnect(() =>
      reply()
    ),
  );
const builder = new ClientBuilder<typeof server>(Target.Localhost(1)).fetch(server.fetch);
const bolt = { name: "bolt", count: 40 };
const BINCODE = { codec: Item, replyCodec: bincode.u32 };
const JSON_BOTH = { codec: jsonCodec, replyCodec: jsonCodec };

Deno.test("types flow from codecs to the handler and the client, bound or not", async () => {
  for (const client of [builder.build(), builder.binding(false).build()]) {
    const count: number = await client.post("/items").encryption(bolt, KEY, BINCODE).send();
    const { sum } = await client.get("/sum").encryptedQuery([1, 2], KEY, JSON_BOTH).send();
    assertEquals([count, sum], [40, 3]);
  }
  const untyped: number = await direct(server).build().post("/items").encryption(bolt, KEY, BINCODE)
    .send();
  assertEquals(untyped, 40);
  // @ts-expect-error: the route replies with a number.
  builder.build().post("/items").encryption(bolt, KEY, { codec: Item, replyCodec: bincode.string });
  // @ts-expect-error: the codec takes numbers.
  assertThrows(() => reply.sealed("a", { codec: bincode.u32 }), Error, "a number");
  assertThrows(
    () => ServerMechanism.post("/").encryption(KEY, Item as never),
    TypeError,
    "{ codec }",
  );
});

Deno.test("in a bound exchange the wrong codec is always an error, and a failure keeps its own", async () => {
  const call = builder.build().post("/items");
  const error = await assertRejects(() => call.encryption(bolt, KEY).send(), ClientError, "400");
  assertMatch(Object(error.body).errors[0].message, /not sealed with the codec "bincode"/);
  await assertRejects(
    () => call.encryption(bolt, KEY, { codec: Item }).send(),
    ClientError,
    '"bincode", and none is given',
  );
  assertEquals(await call.encryption({ ...bolt, count: 0 }, KEY, BINCODE).result(), {
    ok: false,
    status: 409,
    value: "none",
  });
});

Deno.test("valueLimit holds for our codecs", async () => {
  const [client, many] = [builder.build(), Array(10).fill(1)];
  await assertRejects(
    () => client.get("/sum").encryptedQuery(many, KEY, JSON_BOTH).send(),
    ClientError,
    "valueLimit",
  );
  const put = (items: number[]) =>
    client.put("/list").encryption(items, KEY, { codec: bincode.vec(bincode.u8) }).send();
  await assertRejects(() => put(many), ClientError, "valueLimit");
  assertEquals(await put(many.slice(1)), undefined);
});

systemTest("codecs work in a blocking call, answered by a worker", async () => {
  await using running = await startServer("tests/server/scripts/codec_server.ts");
  for (const isBound of [true, false]) {
    const client = new ClientBuilder(Target.Localhost(running.port)).binding(isBound).build();
    assertEquals(
      client.post("/").encryption(3, "key", { codec: bincode.u8, replyCodec: bincode.i64 })
        .sendSync(),
      -3n,
    );
  }
});

Deno.test("with ignoreTrailingSlash, middleware sees the route's path and seals cover the sent one", async () => {
  const routes = ["/admin", "/dir/", "/both", "/both/", "/items/:id", "/files/*"].map((path) =>
    ServerMechanism.get(path).onconnect((context) => reply.text(`${path} ${context.path}`))
  );
  assertMatch(await outcome(ask(serverWith(routes), "/admin/")), /^404/);
  const sealed = ServerMechanism.post("/sealed").encryption(KEY, { strict: true }).onconnect((
    value,
  ) => reply.sealed(value));
  const loose = serverWith([...routes, sealed], { ignoreTrailingSlash: true })
    .use(({ path }, next) =>
      path === "/admin" || path === "/files/secret" ? reply.status(401) : next()
    );
  const paths = [
    "/admin/",
    "/files/secret/",
    "/dir",
    "/both",
    "/both/",
    "/items/7/",
    "/admin//",
    "/sealed/",
  ];
  assertEquals(await Promise.all(paths.map((path) => outcome(ask(loose, path)))), [
    "401",
    "401",
    "200 /dir/ /dir/",
    "200 /both /both",
    "200 /both/ /both/",
    "200 /items/:id /items/7",
    "404 No route has this path",
    "405 This path takes POST",
  ]);
  assertEquals(await direct(loose).build().post("/sealed/").encryption(1, KEY).send(), 1);
  const moved = direct({ fetch: (request) => loose.fetch(new Request(`${request.url}/`, request)) })
    .build();
  await assertRejects(() => moved.post("/sealed").encryption(1, KEY).send(), ClientError, "403");
  assertEquals(
    await direct(loose.use(sealedChannel(KEY))).sealedChannel(KEY).build().get("/dir").send(),
    "/dir/ /dir/",
  );
});

Deno.test("unbound bincode with no codec for its reply is refused at either end", async () => {
  const codec = bincode.i32;
  const server = serverWith([
    ServerMechanism.post("/a").encryption(KEY, { codec }).onconnect(() =>
      reply.sealed(42, { codec })
    ),
    ServerMechanism.post("/b").encryption(KEY, { codec }).onconnect(() => reply.sealed(42)),
    ServerMechanism.post("/c").encryption(KEY, { codec }).onconnect(() => reply()),
  ]);
  const call = (path: string, isBound = false) =>
    direct(server).binding(isBound).build().post(path).encryption(1, KEY, { codec }).send();
  await assertRejects(() => call("/a"), Error, "needs a replyCodec");
  await assertRejects(() => call("/b"), Error, "500");
  assertEquals([server.errors.length, await call("/c"), await call("/b", true)], [
    1,
    undefined,
    42,
  ]);
});
