// What other runtimes lack, taken away here. The system tests run the real ones.

import { assertEquals, assertRejects } from "@std/assert";
import { brotliCompressSync, deflateRawSync, gzipSync } from "node:zlib";
import { ClientError, reply, sealedChannel, sealedFetch } from "../../mod.ts";
import { fakeTime } from "../support/clock.ts";
import { bytesOf, KEY } from "../support/data.ts";
import { direct, serverWith } from "../support/http.ts";

Deno.test("a reply with no stream, as in React Native, gives its value", async () => {
  for (const isSealed of [false, true]) {
    const server = serverWith([]);
    if (isSealed) server.use(sealedChannel(KEY));
    server.use(() => reply.json({ bolts: 4 }));
    const fetch = async (request: Request) =>
      Object.defineProperties(await server.fetch(request), {
        body: { value: undefined },
        bytes: { value: undefined },
      });
    const builder = direct({ fetch });
    const call = (isSealed ? builder.sealedChannel(KEY) : builder).build().get("/");
    assertEquals(await call.send(), { bolts: 4 });
    assertEquals(await call.onProgress(() => {}).send(), { bolts: 4 });
    assertEquals(await new Response(await call.stream()).json(), { bolts: 4 });
    if (!isSealed) continue;
    assertEquals(await (await sealedFetch(KEY, { fetch })("http://h/")).json(), { bolts: 4 });
  }
});

Deno.test("the channel inflates what a handler compressed, and a cut is an error", async () => {
  const get = (encoding: string, ...parts: Uint8Array[]) => {
    const headers = { "content-encoding": encoding, "content-type": "text/plain" };
    const server = serverWith([]).use(sealedChannel(KEY))
      .use(() => new Response(ReadableStream.from(parts), { headers }));
    return direct(server).sealedChannel(KEY).build().get("/").send();
  };
  assertEquals(await get("gzip", gzipSync("a"), gzipSync("é")), "aé");
  assertEquals(await get("X-Gzip", gzipSync("é")), "é");
  assertEquals(await get("br", brotliCompressSync("é")), "é");
  assertEquals(await get("deflate", deflateRawSync("é")), "é");
  assertEquals(await get("gzip", new Uint8Array()), "");
  await assertRejects(() => get("gzip", gzipSync("hello").subarray(0, 15)), ClientError);
  await assertRejects(() => get("compress", bytesOf("x")), ClientError, "cannot be undone");
});

Deno.test("an empty id clears the Last-Event-ID that a call began with", async () => {
  using time = fakeTime();
  const sent: (string | null)[] = [];
  async function* cut() {
    yield bytesOf("id\ndata: 1\n\n");
    throw new TypeError("reset");
  }
  const fetch = ({ headers }: Request) =>
    sent.push(headers.get("last-event-id")) > 1
      ? reply.status(204)
      : new Response(ReadableStream.from(cut()), {
        headers: { "content-type": "text/event-stream" },
      });
  const call = direct({ fetch }).retry(1).build().get("/").headers({ "last-event-id": "7" });
  assertEquals([await time.run(Array.fromAsync(call.events())), sent], [[1], ["7", null]]);
});
