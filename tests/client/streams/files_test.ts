import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { ClientError, type Progress, reply, ServerMechanism } from "../../../mod.ts";
import { testBothWays } from "../../support/both_ways.ts";
import { delay, until } from "../../support/clock.ts";
import { bytesOf, pattern, textOf } from "../../support/data.ts";
import { direct, endless } from "../../support/http.ts";
import { startRelay } from "../../support/relay.ts";

const DATA = pattern(300_000);
const bytesIn = (stream: ReadableStream<Uint8Array>) => new Response(stream).bytes();
const drained = (stream: ReadableStream) => stream.pipeTo(new WritableStream());
const kindOf = async (run: () => Promise<unknown>) => (await assertRejects(run, ClientError)).kind;

async function* dripping(count: number, gap: number) {
  for (; count > 0; count--) yield (await delay(gap), bytesOf("x"));
}

/** A route that reads its body, and a record of how that went. */
function receiver() {
  const seen = { bytes: 0, ends: [] as string[] };
  const route = ServerMechanism.put("/").bodyLimit(2 ** 31).onconnect(async ({ request }) => {
    try {
      for await (const chunk of request.body!) seen.bytes += chunk.length;
    } catch (error) {
      seen.ends.push("error");
      throw error;
    }
    seen.ends.push("clean");
    return reply.json(seen.bytes);
  });
  return { seen, route };
}

testBothWays(
  "a stream, a Blob, bytes and text go up, with their type, length and progress",
  async ({ serve }) => {
    await using it = serve(
      ServerMechanism.post("/").onconnect(async ({ request }) => {
        const said = ["content-type", "content-length"].map((name) => request.headers.get(name));
        const bytes = await request.bytes();
        return new Response(bytes, {
          headers: { "x-said": said.join(" "), "content-length": `${bytes.length}` },
        });
      }),
    );
    const OCTETS = "application/octet-stream";
    const cases = [
      [DATA, `${OCTETS} 300000`, 300_000],
      [DATA.buffer, `${OCTETS} 300000`, 300_000],
      [new Blob([DATA], { type: "image/png" }), "image/png 300000", 300_000],
      [new Blob([DATA]).stream(), OCTETS, undefined],
    ] as const;
    for (const [body, said, total] of cases) {
      const steps: Progress[] = [];
      const response = await it.client.post("/").body(body).onProgress((step) => steps.push(step))
        .response();
      assertEquals([response.headers.get("x-said"), (await response.bytes()).toHex()], [
        said,
        DATA.toHex(),
      ]);
      const up = steps.filter(({ direction }) => direction === "up");
      assert(up.length >= 5);
      assertEquals(up.at(-1), { direction: "up", bytes: 300_000, total });
      assertEquals(steps.at(-1), { direction: "down", bytes: 300_000, total: 300_000 });
    }
    for (const text of ["", "é ✓"]) {
      assertEquals(
        textOf(await bytesIn(await it.client.post("/").body(text).stream())),
        text,
      );
    }
    const stated = (length: number) =>
      it.client.post("/").headers({ "content-length": `${length}` }).body(
        new Blob([DATA]).stream(),
      );
    const response = await stated(300_000).response();
    assertEquals([response.headers.get("x-said"), (await response.bytes()).length], [
      `${OCTETS} 300000`,
      300_000,
    ]);
    for (const length of [65_536, 299_999, 300_001]) {
      await assertRejects(
        () => stated(length).send(),
        ClientError,
        "stated",
      );
    }
  },
);

testBothWays("a download passes replyLimit, and a failure is still an error", async ({ serve }) => {
  await using it = serve(ServerMechanism.get("/").onconnect(() => new Response(DATA)));
  const client = it.builder.replyLimit(1000).build();
  assertEquals((await bytesIn(await client.get("/").stream())).toHex(), DATA.toHex());
  await assertRejects(() => client.get("/").onProgress(() => {}).send(), ClientError, "replyLimit");
  const error = await assertRejects(() => client.get("/none").stream(), ClientError, "404");
  assertEquals(Object(error.body).title, "Not Found");
});

testBothWays(
  "the timeout bounds a stall, and neither a long transfer nor a slow reader",
  async ({ serve }) => {
    await using it = serve([
      receiver().route,
      ServerMechanism.get("/slow").onconnect(() =>
        new Response(ReadableStream.from(dripping(15, 60)))
      ),
      ServerMechanism.get("/data").onconnect(() => new Response(DATA)),
      ServerMechanism.get("/stall").onconnect(() => new Response(endless())),
    ]);
    const client = it.builder.timeout(600).build();
    const answers = await Promise.all([
      client.put("/").body(ReadableStream.from(dripping(15, 60))).send(),
      client.get("/slow").stream().then(bytesIn).then(({ length }) => length),
      client.get("/data").stream().then(async (
        stream,
      ) => (await delay(900), (await bytesIn(stream)).length)),
    ]);
    assertEquals(answers, [15, 15, 300_000]);
    let isCancelled = false;
    await Promise.all([
      assertRejects(
        async () => await drained(await client.get("/stall").stream()),
        ClientError,
        "stalled for 600 ms",
      ),
      assertRejects(
        () => client.put("/").body(endless(() => isCancelled = true)).send(),
        ClientError,
        "stalled",
      ),
    ]);
    assert(isCancelled);
  },
);

testBothWays("a cut is an error at both ends", async ({ serve, builderAt }) => {
  const { seen, route } = receiver();
  await using it = serve([
    route,
    ServerMechanism.get("/").onconnect(() => new Response(new Blob([DATA]).stream())),
  ]);
  await using relay = startRelay(it.running.addr.port);
  const client = builderAt(relay.port).build();
  relay.cutAfter = { up: 150_000, down: Infinity };
  for (const body of [DATA, new Blob([DATA]).stream()]) {
    assertEquals(await kindOf(() => client.put("/").body(body).send()), "transport");
  }
  relay.cutAfter = { up: Infinity, down: 150_000 };
  assertEquals(
    await kindOf(async () => await drained(await client.get("/").stream())),
    "transport",
  );

  async function* failing() {
    yield DATA;
    await delay(50);
    throw new Error("the disk failed");
  }
  await assertRejects(
    () => it.client.put("/").body(ReadableStream.from(failing())).send(),
    ClientError,
    "the disk failed",
  );
  await until(() => seen.ends.length === 3);
  assertEquals(seen.ends, ["error", "error", "error"]);
});

testBothWays("cancelling one end ends the other", async ({ serve }) => {
  let cancels = 0;
  const { seen, route } = receiver();
  await using it = serve([
    route,
    ServerMechanism.get("/").onconnect(() => new Response(endless(() => cancels++))),
    ServerMechanism.post("/").onconnect(() => reply.status(401)),
  ]);
  await (await it.client.get("/").stream()).cancel();
  await until(() => cancels === 1);
  const controller = new AbortController();
  const download = await it.client.get("/").signal(controller.signal).stream();
  const upload = it.client.put("/").body(endless(() => cancels++)).signal(controller.signal).send();
  await until(() => seen.bytes > 0);
  controller.abort();
  assertEquals([await kindOf(() => upload), await kindOf(() => drained(download))], [
    "aborted",
    "aborted",
  ]);
  await until(() => cancels === 3 && seen.ends[0] === "error");
  await assertRejects(
    () => it.client.post("/").body(endless(() => cancels++)).send(),
    ClientError,
    "401",
  );
  await until(() => cancels === 4);
});

testBothWays("a Blob is retried, and a stream never", async ({ serve }) => {
  let runs = 0;
  await using it = serve(
    ServerMechanism.put("/").onconnect(async ({ request }) => {
      const { length } = await request.bytes();
      return reply.json(length, { status: ++runs === 2 ? 200 : 503 });
    }),
  );
  const call = it.client.put("/").retry(3);
  assertEquals(await call.body(new Blob([DATA])).send(), 300_000);
  const once = call.body(new Blob([DATA]).stream());
  await assertRejects(() => once.send(), ClientError, "503");
  await assertRejects(() => once.send(), TypeError, "read before");
  assertEquals(runs, 3);
});

Deno.test("what cannot work is refused by name", async () => {
  const client = direct({ fetch: () => new Response("x") }).build();
  assertThrows(() => client.put("/").body({} as never), TypeError, "a stream, a Blob");
  assertThrows(() => client.put("/").body("\uD800"), TypeError, "surrogate");
  assertThrows(() => client.put("/").body(new Blob([])).sendSync(), TypeError, "blocked");
  assertThrows(() => client.put("/").encryption(1, "key").stream(), TypeError, "sealedChannel");
  const fault = new Error("in the listener");
  const error = await assertRejects(() =>
    client.get("/").onProgress(() => {
      throw fault;
    }).send(), ClientError);
  assertEquals([error.kind, error.cause], ["aborted", fault]);
});

testBothWays("a reply that ends before its stated length is an error", async ({ serve }) => {
  const headers = { "content-length": "100" };
  await using it = serve(
    ServerMechanism.get("/").onconnect(() =>
      new Response(ReadableStream.from(dripping(2, 20)), { headers })
    ),
  );
  assertEquals(
    await kindOf(async () => await drained(await it.client.get("/").stream())),
    "transport",
  );
});

testBothWays("a reply whose source fails is an error, even at once", async ({ serve }) => {
  async function* failing(gap: number) {
    yield DATA.subarray(0, 10);
    if (gap > 0) await delay(gap);
    throw new Error("a failure that this test causes");
  }
  await using it = serve(
    ServerMechanism.get("/:gap").onconnect(({ params }) =>
      new Response(ReadableStream.from(failing(Number(params.gap))))
    ),
  );
  for (const path of ["/0", "/30"]) {
    assertEquals(
      await kindOf(async () => await drained(await it.client.get(path).stream())),
      "transport",
    );
  }
});
