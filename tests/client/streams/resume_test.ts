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

const FILE = "0123456789";

/** A client of a server whose first reply to a plain GET is cut after four bytes. */
function clientOf(answer: (start: number) => [number, string | null, string], retries = 3) {
  const fetch = ({ headers }: Request) => {
    const start = /^bytes=(\d+)-/.exec(headers.get("range") ?? "")?.[1];
    const [status, range, text] = start ? answer(Number(start)) : [200, null, "0123"];
    async function* body() {
      yield bytesOf(text);
      if (!start) throw new TypeError("reset");
    }
    const init = { status, headers: { etag: '"a"', ...range && { "content-range": range } } };
    return new Response(ReadableStream.from(body()), init);
  };
  return direct({ fetch }).retry(retries).build().get("/");
}

const inThrees = (size: string) => (start: number): [number, string | null, string] =>
  start >= 10
    ? [416, null, ""]
    : [206, `bytes ${start}-${Math.min(start + 2, 9)}/${size}`, FILE.slice(start, start + 3)];

Deno.test("a range that comes in parts is fetched to its end, and that is no retry", async () => {
  using time = fakeTime();
  for (const size of ["10", "*"]) {
    assertEquals(await time.run(textIn(clientOf(inThrees(size)).stream())), FILE);
    const call = clientOf(inThrees(size), 0);
    assertEquals(await textIn(call.headers({ range: "bytes=2-" }).stream()), "23456789");
    assertEquals(await textIn(call.headers({ range: "bytes=2-6" }).stream()), "23456");
  }
  const whole = clientOf(inThrees("10")).headers({ range: "bytes=2-" }).send();
  await assertRejects(() => whole, ClientError, "range that was asked for");
});

Deno.test("a resumed download is whole, or it fails", async () => {
  using time = fakeTime();
  const resumed = (...answer: [number, string | null, string]) =>
    time.run(textIn(clientOf(() => answer).stream()));
  assertEquals(await resumed(200, "bytes 4-9/10", "456789"), FILE);
  assertEquals(await resumed(206, "bytes 0-9/10", FILE), FILE);
  const wrong: [number, string | null, string][] = [
    [206, null, FILE],
    [206, null, "456789"],
    [206, "bytes 5-9/10", "56789"],
    [206, "bytes 4-9/10", FILE],
    [200, "bytes 4-9/10", FILE],
    [206, "bytes 4-9/10", ""],
    [206, "bytes 4-11/10", "456789ab"],
    [200, null, "01"],
    [204, null, ""],
  ];
  for (const answer of wrong) await assertRejects(() => resumed(...answer), ClientError);
});

Deno.test("a part that nobody asked for is no success, and an empty rest is one", async () => {
  const get = (text: string, init: ResponseInit) =>
    direct({ fetch: () => reply.text(text, init) }).build().get("/");
  for (const range of ["bytes 0-3/10", "bytes 6-9/10"]) {
    const call = get("0123", { status: 206, headers: { "content-range": range } });
    await assertRejects(() => call.send(), ClientError);
    await assertRejects(() => textIn(call.stream()), ClientError);
  }
  const page = get("[]", { status: 206, headers: { "content-range": "items 0-3/10" } });
  assertEquals(await page.send(), "[]");
  for (const text of ["", FILE]) {
    const call = get(text, { headers: { "content-length": `${text.length}` } });
    assertEquals(await textIn(call.headers({ range: `bytes=${text.length}-` }).stream()), "");
  }
});
