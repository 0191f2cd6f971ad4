import { assert, assertEquals, assertThrows } from "@std/assert";
import { z } from "zod";
import {
  Client,
  ClientBuilder,
  ClientError,
  type RequestBuilder,
  Target,
} from "../../client/mod.ts";
import { KEY } from "../support/data.ts";
import { direct, freePort, serverWith } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { denoOutput, startServer } from "../support/process.ts";

async function settle(run: () => unknown) {
  try {
    return { value: await run() };
  } catch (error) {
    assert(error instanceof ClientError, String(error));
    const { kind, status, body, message } = error;
    return { kind, status, body, message, hasCause: error.cause !== undefined };
  }
}

systemTest("sendSync gives the same results and errors as send", async () => {
  await using peer = await startServer("tests/client/scripts/peer.ts");
  const builder = new ClientBuilder(Target.Localhost(peer.port));
  const client = builder.build();
  const json = client.post("/json/:id").params({ id: "a/b" }).json({ é: 1 }).headers({
    "x-a": "1",
  });
  const cases: [RequestBuilder, string | undefined][] = [
    [client.get("/"), undefined],
    [client.head("/"), undefined],
    [json.query({ n: 2 }), undefined],
    [client.post("/sealed").encryption(new Map([[1n, new Date(0)]]), KEY), undefined],
    [client.get("/sealed").encryptedQuery("é", KEY), undefined],
    [builder.retry(1).build().get("/flaky"), undefined],
    [json.query({ n: "x" }), "status"],
    [client.post("/sealed").encryption(1, "wrong"), "status"],
    [client.get("/stall").timeout(100), "timeout"],
    [client.get("/").signal(AbortSignal.abort()), "aborted"],
    [builder.replyLimit(5).build().get("/large"), "decode"],
    [client.post("/sealed").encryption(Symbol(), KEY), "serialization"],
    [new Client(Target.Localhost(freePort())).get("/"), "transport"],
  ];
  for (const [request, kind] of cases) {
    const blocking = await settle(() => request.sendSync());
    assertEquals(blocking, await settle(() => request.send()));
    assertEquals(blocking.kind, kind);
  }
  assertThrows(() => client.get("/").sendSync(z.string()), ClientError, "schema");
  const large = client.get("/large").sendSync<Uint8Array>();
  assertEquals([large.length, large.at(-1)], [40e6, 9]);
});

systemTest("a script that blocks needs only --allow-net, and exits by itself", async () => {
  await using peer = await startServer("tests/client/scripts/peer.ts");
  const script = ["tests/client/scripts/blocking.ts", String(peer.port), KEY];
  assertEquals(await denoOutput(["run", "--allow-net=127.0.0.1", ...script]), "1\n2");
});

systemTest("a blocking call to a server on this thread is refused at once", async () => {
  await using running = serverWith([]).serveManaged({ port: 0 });
  for (const host of ["127.0.0.1", "localhost"]) {
    const client = new Client(Target.Remote(`http://${host}:${running.addr.port}`));
    assertThrows(() => client.get("/").sendSync(), TypeError, "deadlock");
  }
});

Deno.test("what cannot cross threads is refused", () => {
  assertThrows(() => direct(serverWith([])).build().get("/").sendSync(), TypeError, "custom fetch");
  const request = new Client(Target.Localhost(1)).get("/").signal(new AbortController().signal);
  assertThrows(() => request.sendSync(), TypeError, "signal");
});
