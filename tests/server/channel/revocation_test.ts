import { assert, assertEquals, assertRejects } from "@std/assert";
import { ClientError, reply, sealedChannel, ServerMechanism } from "../../../mod.ts";
import { delay, fakeTime } from "../../support/clock.ts";
import { bytesOf, KEY } from "../../support/data.ts";
import { direct, serverWith } from "../../support/http.ts";

async function* dripping(onEnd = () => {}) {
  try {
    while (true) yield (await delay(1000), bytesOf("x"));
  } finally {
    onEnd();
  }
}

Deno.test("a revocation ends what is open within ten seconds, and a rotation does not", async () => {
  using time = fakeTime();
  let keys = [KEY];
  const ended: string[] = [];
  const server = serverWith([
    ServerMechanism.get("/feed").onconnect(() =>
      reply.events(async function* (signal) {
        yield 1;
        await new Promise((resolve) => signal.addEventListener("abort", resolve));
        ended.push("feed");
      }, { keepAlive: Infinity })
    ),
    ServerMechanism.get("/file").onconnect(() =>
      new Response(ReadableStream.from(dripping(() => ended.push("file"))))
    ),
    ServerMechanism.get("/poll").onconnect(async () => (await delay(25_000), reply.text("secret"))),
    ServerMechanism.put("/").onconnect(async ({ request }) =>
      reply.text(await request.text().catch(() => "cut"))
    ),
  ]);
  server.use(sealedChannel(() => keys));
  const client = direct(server).sealedChannel(KEY, { caller: "a" }).timeout(Infinity).build();
  const times = [
    Array.fromAsync(client.get("/feed").events()),
    client.get("/file").stream().then((stream) => Array.fromAsync(stream)),
    client.get("/poll").send(),
    client.put("/").body(ReadableStream.from(dripping())).send(),
  ].map((call) => assertRejects(() => call, ClientError).then(() => performance.now()));
  keys = ["new", KEY];
  await time.tick(20_500);
  keys = ["new"];
  for (const at of await time.run(Promise.all(times))) assert(at > 20_500 && at <= 30_500, `${at}`);
  await time.tick(2000);
  assertEquals([ended.sort(), server.errors], [["feed", "file"], []]);
});
