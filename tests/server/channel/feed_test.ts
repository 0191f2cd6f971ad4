import { assertEquals } from "@std/assert";
import { reply, sealedChannel, ServerMechanism } from "../../../mod.ts";
import { delay, fakeTime } from "../../support/clock.ts";
import { KEY } from "../../support/data.ts";
import { direct, serverWith } from "../../support/http.ts";

const VALUES = ["é", "山".repeat(100_000), null, "x".repeat(32_768 - 9), 1];

function feeding(values: () => AsyncIterable<unknown>, keepAlive?: number) {
  const server = serverWith(
    ServerMechanism.get("/").onconnect(() => reply.events(values, { keepAlive })),
  ).use(sealedChannel(() => KEY));
  const client = direct(server).sealedChannel(KEY, { caller: "a" }).timeout(1000).build();
  return { server, read: () => Array.fromAsync(client.get("/").events()) };
}

Deno.test("a sealed feed carries events that are larger than a frame", async () => {
  assertEquals(await feeding(() => ReadableStream.from(VALUES)).read(), VALUES);
});

Deno.test("a sealed feed is whole for the client and for middleware that clones it", async () => {
  const { server, read } = feeding(() => ReadableStream.from([1, 2]));
  let copy!: Promise<string>;
  server.use(async (_, next) => {
    const response = await next();
    copy = response.clone().text();
    return response;
  });
  assertEquals(await read(), [1, 2]);
  assertEquals((await copy).match(/^data:\d$/gm), ["data:1", "data:2"]);
});

Deno.test("a quiet feed is kept alive while its caller's key is looked up again", async () => {
  for (const keepAlive of [3000, 25_000]) {
    using time = fakeTime();
    const { read } = feeding(async function* () {
      yield 1;
      await delay(60_000);
      yield 2;
    }, keepAlive);
    assertEquals(await time.run(read()), [1, 2]);
  }
});
