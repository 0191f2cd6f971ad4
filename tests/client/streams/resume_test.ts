import { assert, assertEquals, assertRejects } from "@std/assert";
import { serveFile } from "@std/http/file-server";
import { ClientError, type Progress, reply, ServerMechanism } from "../../../mod.ts";
import { testBothWays } from "../../support/both_ways.ts";
import { fakeTime } from "../../support/clock.ts";
import { bytesOf, pattern } from "../../support/data.ts";
import { direct } from "../../support/http.ts";
import { tempFolder } from "../../support/process.ts";
import { startRelay } from "../../support/relay.ts";

const DATA = pattern(300_000);
const textIn = async (stream: Promise<ReadableStream>) => await new Response(await stream).text();

testBothWays(
  "a file from serveFile resumes after each cut, and after a restart",
  async ({ serve, builderAt }) => {
    await using folder = await tempFolder();
    const path = `${folder.path}/file`;
    await Deno.writeFile(path, DATA);
    await using it = serve(
      ServerMechanism.get("/").onconnect(({ request }) => serveFile(request, path)),
    );
    await using relay = startRelay(it.running.addr.port);
    relay.cutAfter.down = 90_000;
    const steps: Progress[] = [];
    const call = builderAt(relay.port).retry(1).build().get("/");
    const stream = await call.onProgress((step) => steps.push(step)).stream();
    assertEquals((await new Response(stream).bytes()).toHex(), DATA.toHex());
    assert(
      steps.every(({ bytes, total }, at) =>
        total === 300_000 && bytes > (steps[at - 1]?.bytes ?? 0)
      ),
    );

    const from = (start: number) =>
      call.headers({ range: `bytes=${start}-`, "if-range": stream.validator! }).stream();
    for (const start of [100_000, 300_000]) {
      const rest = await from(start);
      assertEquals([rest.status, (await new Response(rest).bytes()).toHex()], [
        206,
        DATA.subarray(start).toHex(),
      ]);
    }
    await Deno.utime(path, 1, 1);
    assertEquals(
      (await assertRejects(() => from(9), ClientError, "has changed")).status,
      412,
    );
  },
);

/** A server that ignores ranges, and cuts its first reply after four bytes. */
function cutOnce(first: HeadersInit, second = first) {
  let count = 0;
  async function* cut() {
    yield bytesOf("0123");
    throw new TypeError("reset");
  }
  const fetch = () =>
    count++ === 0
      ? new Response(ReadableStream.from(cut()), { headers: first })
      : new Response("0123456789", { headers: second });
  return textIn(direct({ fetch }).retry(3).build().get("/").stream());
}

Deno.test("only a file that is known to be the same is resumed", async () => {
  using time = fakeTime();
  const [early, late] = [1e6, 2e6].map((at) => new Date(at).toUTCString()) as [string, string];
  for (
    const headers of [{ etag: '"a"' }, { "last-modified": early, date: late }] as HeadersInit[]
  ) {
    assertEquals(await time.run(cutOnce(headers)), "0123456789");
  }
  for (
    const headers of [{}, { etag: 'W/"a"' }, { "last-modified": late, date: late }] as HeadersInit[]
  ) {
    await assertRejects(() => time.run(cutOnce(headers)), ClientError, "reset");
  }
  const changes: [HeadersInit, HeadersInit][] = [
    [{ etag: '"a"' }, { etag: '"b"' }],
    [{ etag: '"a"' }, {}],
    [{ etag: '"a"', "content-length": "11" }, { etag: '"a"', "content-length": "10" }],
    [{ etag: 'W/"a"', "last-modified": early }, { etag: 'W/"a"', "last-modified": late }],
  ];
  for (const change of changes) {
    await assertRejects(() => time.run(cutOnce(...change)), ClientError, "has changed");
  }
});

Deno.test("a range that the server ignores or moves is cut out, or refused", async () => {
  const ask = (range: string, init: ResponseInit = {}) =>
    direct({ fetch: () => reply.text("0123456789", init) }).build().get("/").headers({ range });
  const sized = { headers: { "content-length": "10" } };
  const moved = { status: 206, headers: { "content-range": "bytes 10-19/20" } };
  for (
    const [call, text] of [[ask("bytes=6-"), "6789"], [ask("bytes=2-3"), "23"], [
      ask("bytes=-2", sized),
      "89",
    ], [ask("bytes=17-", moved), "789"]] as const
  ) {
    assertEquals([await textIn(call.stream()), await call.send()], [text, text]);
  }
  for (
    const call of [
      ask("bytes=0-1,4-5"),
      ask("bytes=-2"),
      ask("bytes=11-", sized),
      ask("bytes=11-"),
      ask("bytes=5-", moved),
    ]
  ) {
    await assertRejects(() => textIn(call.stream()), ClientError, "range that was asked for");
    await assertRejects(() => call.send(), ClientError, "range that was asked for");
  }
});
