import { assert, assertEquals, assertRejects } from "@std/assert";
import { gzipSync } from "node:zlib";
import { z } from "zod";
import { Client, ClientError, Target } from "../../client/mod.ts";
import { reply, ServerMechanism } from "../../server/mod.ts";
import { until } from "../support/clock.ts";
import { builderFor, direct, endless, freePort, serverWith } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";

const answering = (response: Response) => direct({ fetch: () => response }).build().get("/");
const serve = (handler: () => Response) =>
  serverWith(ServerMechanism.get("/").onconnect(handler)).serveManaged({ port: 0 });
const typed = (type: string) => ({ headers: { "content-type": type } });

systemTest("a reply is read by its type, and an empty success is undefined", async () => {
  const cases: [() => Response, unknown][] = [
    [reply, undefined],
    [() => reply.status(204), undefined],
    [() => reply.json(null), null],
    [() => reply.text(""), ""],
    [() => reply.text("12"), "12"],
    [() => new Response(Uint8Array.of(255)), Uint8Array.of(255)],
  ];
  for (const [handler, expected] of cases) {
    await using running = serve(handler);
    assertEquals(await builderFor(running).build().get("/").send(), expected);
    assertEquals(await builderFor(running).build().head("/").send(), undefined);
  }
});

Deno.test("a failure keeps its status and its body, whatever that is", async () => {
  const cases: [Response, unknown][] = [
    [reply.html("<h1>Bad Gateway</h1>", { status: 502 }), "<h1>Bad Gateway</h1>"],
    [new Response("oops", { status: 502, ...typed("application/json") }), "oops"],
    [reply.json({ a: 1 }, { status: 502 }), { a: 1 }],
    [reply.status(502), undefined],
  ];
  for (const [response, body] of cases) {
    const error = await assertRejects(() => answering(response).send(), ClientError, "502");
    assertEquals([error.kind, error.status, error.body], ["status", 502, body]);
  }
  assertEquals((await answering(reply.status(502)).response()).status, 502);
});

Deno.test("a malformed or mismatched reply is a decode error", async () => {
  const schema = z.object({ n: z.string().transform(Number) });
  assertEquals(await answering(reply.json({ n: "1" })).send(schema), { n: 1 });
  const cases: [Response, string][] = [
    [reply.json({ n: 1 }), "schema at n"],
    [new Response("{", typed("application/json")), "not valid JSON"],
    [new Response(Uint8Array.of(255), typed("text/plain")), "not valid UTF-8"],
  ];
  for (const [response, words] of cases) {
    const error = await assertRejects(() => answering(response).send(schema), ClientError, words);
    assertEquals(error.kind, "decode");
  }
});

systemTest("a reply that stalls times out or is aborted, and its connection is freed", async () => {
  let [started, cancelled] = [0, 0];
  await using running = serve(() =>
    new Response(endless(() => cancelled++), { status: 200 + ++started })
  );
  const request = builderFor(running).build().get("/");
  const late = await assertRejects(() => request.timeout(300).send(), ClientError, "300 ms");
  await until(() => cancelled === 1);
  const controller = new AbortController();
  const aborting = assertRejects(() => request.signal(controller.signal).send(), ClientError);
  await until(() => started === 2);
  controller.abort("enough");
  const aborted = await aborting;
  await until(() => cancelled === 2);
  assertEquals([late.kind, aborted.kind, aborted.cause], ["timeout", "aborted", "enough"]);
});

systemTest("the reply limit counts declared, streamed and decompressed bytes", async () => {
  const handlers = [
    () => new Response(new Uint8Array(1001)),
    () => new Response(new ReadableStream({ pull: (to) => to.enqueue(new Uint8Array(300)) })),
    () =>
      new Response(new Uint8Array(gzipSync(new Uint8Array(1001))), {
        headers: { "content-encoding": "gzip" },
      }),
  ];
  for (const handler of handlers) {
    await using running = serve(handler);
    const request = builderFor(running).replyLimit(1000).build().get("/");
    assertEquals(
      (await assertRejects(() => request.send(), ClientError, "1000 bytes")).kind,
      "decode",
    );
  }
});

systemTest(
  "an unreachable server is a transport error that names the cause, not the query",
  async () => {
    const request = new Client(Target.Localhost(freePort())).get("/").query({ token: "hunter2" });
    const error = await assertRejects(() => request.send(), ClientError, "refused");
    assertEquals(error.kind, "transport");
    assert(error.cause instanceof Error && !error.message.includes("hunter2"), error.message);
  },
);

Deno.test("the type says whether a reply is text; a charset alone does not", async () => {
  const read = (type: string) => answering(new Response(Uint8Array.of(65), typed(type))).send();
  for (
    const type of [
      "image/png",
      "application/pdf",
      "application/octet-stream",
      "application/vnd.ms-excel",
    ]
  ) {
    assertEquals(await read(`${type};charset=UTF-8`), Uint8Array.of(65));
  }
  for (const type of ["text/csv", "image/svg+xml", "application/javascript; charset=utf-8"]) {
    assertEquals(await read(type), "A");
  }
});

Deno.test("a proxy's failure on a sealed call is a status error, whatever its type", async () => {
  const fetch = () => new Response("down", { status: 503, ...typed("application/octet-stream") });
  const request = direct({ fetch }).build().post("/").encryption(1, "key");
  assertEquals((await assertRejects(() => request.send(), ClientError, "503")).kind, "status");
});
