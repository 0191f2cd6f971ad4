import { assertEquals, assertRejects } from "@std/assert";
import { ClientError, type RequestBuilder } from "../../client/mod.ts";
import { delay, fakeTime } from "../support/clock.ts";
import { bytesOf, pattern } from "../support/data.ts";
import { direct, endless } from "../support/http.ts";

/** Takes 600 ms for each chunk of a request, and then for each of three chunks of its reply. */
async function slowly(request: Request) {
  for await (const _ of request.body ?? []) if (request.method === "PUT") await delay(600);
  async function* drip() {
    for (let count = 0; count < 3; count++) yield (await delay(600), bytesOf("x"));
  }
  return new Response(request.method === "PUT" ? "taken" : ReadableStream.from(drip()));
}

const client = direct({ fetch: slowly }).timeout(1000).build();

Deno.test("the timeout is on the whole reply, but in a transfer it is on a stall", async () => {
  using time = fakeTime();
  const kindOf = (call: RequestBuilder) =>
    time.run(call.send().then(() => "ok", ({ kind }) => kind));
  const post = client.post("/");
  for (const call of [post.json(1), post.form({ a: "b" }), post.form({ a: new Blob(["b"]) })]) {
    assertEquals(await kindOf(call), "timeout");
    assertEquals(await kindOf(call.onProgress(() => {})), "ok");
  }
  assertEquals(await kindOf(post.body("b")), "ok");
});

Deno.test("a form's file may take any time, as long as it moves", async () => {
  using time = fakeTime();
  const call = client.put("/").form({ file: new Blob([pattern(500_000)]) });
  assertEquals(await time.run(call.send()), "taken");
});

Deno.test("the body of response() is timed in a transfer, and else not", async () => {
  using time = fakeTime();
  const stalling = direct({ fetch: () => new Response(endless()) }).timeout(1000).build().post("/");
  for (const call of [stalling.onProgress(() => {}), stalling.body("a")]) {
    const response = await call.response();
    await assertRejects(() => time.run(response.bytes()), ClientError, "stalled for 1000 ms");
  }
  assertEquals(await time.run(client.get("/").response().then((reply) => reply.text())), "xxx");
});
