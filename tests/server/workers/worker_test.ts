import {
  assertEquals,
  assertMatch,
  assertNotEquals,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { ClientError } from "../../../client/mod.ts";
import { ServerMechanism, type WorkerPoolOptions } from "../../../server/mod.ts";
import { until } from "../../support/clock.ts";
import { KEY } from "../../support/data.ts";
import { ask, builderFor, outcome, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

function setUp(options: WorkerPoolOptions) {
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const server = serverWith(
    ServerMechanism.post("/:id").state({ flags, list: [] }).encryption(KEY)
      .onconnectWorker(import.meta.resolve("../scripts/job.ts"), options),
  );
  const running = server.serveManaged({ port: 0 });
  const request = (action: string) =>
    builderFor(running).build().post("/7").encryption({ do: action }, KEY);
  const order = (action: string) => request(action).send<{ thread: string }>();
  return { flags, errors: server.errors, running, request, order };
}

systemTest("a worker gets the arguments, seals its reply, and is used again", async () => {
  const { running, order, errors } = setUp({ workers: 1 });
  await using _ = running;
  const { thread } = await order("nothing");
  const refusal = await assertRejects(() => order("reject"), ClientError, "409: Taken");
  assertEquals<unknown>(await order("nothing"), { thread, id: "7", at: new Date(5) });
  assertEquals([refusal.status, errors], [409, []]);
});

systemTest("busy workers leave the server free, and a full queue is a 503", async () => {
  const { running, order, request, flags } = setUp({ workers: 2, queue: 1 });
  await using _ = running;
  const spinning = [order("spin"), order("spin")];
  await until(() => Atomics.load(flags, 0) === 2);
  const extra = [request("nothing").response(), request("nothing").response()];
  const refused = await Promise.race(extra);
  assertEquals([refused.status, refused.headers.get("retry-after")], [503, "1"]);
  Atomics.store(flags, 1, 1);
  const statuses = (await Promise.all(extra.map(outcome))).map((text) => text.slice(0, 3));
  assertEquals(statuses.sort(), ["201", "503"]);
  assertEquals(new Set((await Promise.all(spinning)).map(({ thread }) => thread)).size, 2);
});

const FAILURES = {
  throw: /it broke/,
  exit: /exited/,
  crash: /crashed/,
  spin: /took over 2000 ms/,
  write: /not extensible/,
};
for (const [action, cause] of Object.entries(FAILURES)) {
  systemTest(`a worker that fails (${action}) fails one request and is replaced`, async () => {
    const { running, order, errors } = setUp({ workers: 1, timeout: 2000 });
    await using _ = running;
    const before = await order("nothing");
    await assertRejects(() => order(action), ClientError, "500");
    assertNotEquals((await order("nothing")).thread, before.thread);
    assertEquals(errors.length, 1);
    assertMatch(errors[0]!.message, cause);
  });
}

systemTest("a stop ends a worker that is still busy", async () => {
  const { running, order, flags } = setUp({ workers: 1 });
  const cut = assertRejects(() => order("spin"), ClientError);
  await until(() => Atomics.load(flags, 0) === 1);
  await running.stop({ timeout: 20 });
  assertMatch((await cut).kind, /transport|status/);
});

systemTest("a module that cannot be used is named", async () => {
  const builder = ServerMechanism.get("/");
  assertThrows(() => builder.onconnectWorker("./job.ts"), TypeError, "import.meta.resolve");
  const server = serverWith(builder.onconnectWorker(import.meta.resolve("./absent.ts")));
  assertEquals(await outcome(ask(server, "/")), "500");
  assertMatch(server.errors[0]!.message, /absent\.ts/);
});
