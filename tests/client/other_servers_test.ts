import { assert, assertEquals, assertRejects } from "@std/assert";
import type { Buffer } from "node:buffer";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { ClientError, type Progress, sealedFetch } from "../../client/mod.ts";
import { fakeTime } from "../support/clock.ts";
import { KEY, textOf } from "../support/data.ts";
import { hangingUp } from "../support/hanging_up.ts";
import { builderFor, direct } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";

const serve = (handler: Deno.ServeHandler) =>
  Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
const encoded = (body: Buffer | string, encoding: string) =>
  new Response(body as BodyInit, {
    headers: { "content-encoding": encoding, "content-type": "text/plain" },
  });
const feed = (text: string) =>
  new Response(text, { headers: { "content-type": "text/event-stream" } });

systemTest(
  "a compression that fetch left is undone within the limit, or refused by name",
  async () => {
    const text = "é".repeat(5000);
    let answer: [Buffer | string, string];
    await using other = serve(() => encoded(...answer));
    const call = builderFor(other).build().get("/");
    const cases: typeof answer[] = [
      [deflateSync(text), "deflate"],
      [deflateRawSync(text), "Deflate"],
      [gzipSync(text), "x-gzip"],
      [gzipSync(text), "gzip"],
      [brotliCompressSync(text), "br"],
      [text, "utf-8"],
    ];
    for (answer of cases) {
      assertEquals(await call.send(), text);
      assertEquals(textOf(await new Response(await call.stream()).bytes()), text);
      await assertRejects(
        () => builderFor(other).replyLimit(9999).build().get("/").send(),
        ClientError,
        "replyLimit",
      );
    }
    for (
      answer of [["x", "compress"], [gzipSync(gzipSync(text)), "gzip, gzip"], [
        deflateSync(text).fill(7, 2),
        "deflate",
      ]] as typeof cases
    ) {
      assertEquals((await assertRejects(() => call.send(), ClientError, answer[1])).kind, "decode");
    }
    // A custom fetch may hand on either the compressed bytes, or only their header.
    for (const body of [gzipSync(text), text]) {
      assertEquals(
        await direct({ fetch: () => encoded(body, "gzip") }).build().get("/").send(),
        text,
      );
    }
  },
);

systemTest("a stream that meets a redirect says so, and a Blob follows it", async () => {
  await using other = serve(async (request) => {
    const text = await request.text();
    return request.url.endsWith("/new")
      ? new Response(text)
      : new Response(null, { status: 307, headers: { location: "/new" } });
  });
  const put = builderFor(other).build().put("/old");
  for (const call of [put, put.headers({ "content-length": "3" })]) {
    await assertRejects(
      () => call.body(new Blob(["abc"]).stream()).send(),
      ClientError,
      "redirect",
    );
  }
  assertEquals(await put.body(new Blob(["abc"])).send(), "abc");
});

Deno.test("cookies are joined as a browser joins them", async () => {
  const call = direct({ fetch: ({ headers }) => new Response(headers.get("cookie")) }).build().get(
    "/",
  );
  const pairs: [string, string][] = [["cookie", "a=1"], ["Cookie", "b=2,3"]];
  for (const headers of [pairs, new Headers(pairs)]) {
    assertEquals(await call.headers(headers).send(), "a=1; b=2,3");
  }
});

Deno.test("progress never passes its total", async () => {
  const steps: Progress[] = [];
  const fetch = () => new Response("123456", { headers: { "content-length": "3" } });
  await direct({ fetch }).build().get("/").onProgress((step) => steps.push(step)).send();
  assertEquals(steps, [{ direction: "down", bytes: 6, total: undefined }]);
});

systemTest("through sealedFetch too, a POST leaves once", async () => {
  for (const body of ["1", undefined]) {
    using peer = hangingUp();
    const url = `http://127.0.0.1:${peer.port}`;
    await (await fetch(url)).bytes();
    await assertRejects(() => sealedFetch(KEY)(url, { method: "POST", body }), TypeError);
    assertEquals(peer.heads.length, 1);
  }
});

Deno.test("another server's error is thrown, [DONE] ends its feed, and rawEvents shows all", async () => {
  const call = (text: string) => direct({ fetch: () => feed(text) }).build().get("/");
  const error = await assertRejects(
    () => Array.fromAsync(call('data: 1\n\nevent: error\ndata: {"a":1}\n\n').events()),
    ClientError,
  );
  assertEquals([error.kind, error.body], ["status", { a: 1 }]);
  assertEquals(await Array.fromAsync(call("data: 1\n\ndata: [DONE]\n\n").events()), [1]);
  assertEquals(
    await Array.fromAsync(call("event: ping\ndata\n\nid: 7\ndata: [DONE]\n\n").rawEvents()),
    [
      { name: "ping", data: "", id: undefined },
      { name: "message", data: "[DONE]", id: "7" },
    ],
  );
});

Deno.test("a feed's retry field sets the least wait", async () => {
  using time = fakeTime();
  const times: number[] = [];
  const fetch = () =>
    times.push(performance.now()) > 1
      ? new Response(null, { status: 204 })
      : feed(":veil feed, keep-alive 9\n\nretry: 90000\ndata: 1\n\n");
  assertEquals(
    await time.run(Array.fromAsync(direct({ fetch }).build().get("/").retry(1).events())),
    [1],
  );
  assert(times[1]! - times[0]! >= 90_000);
});
