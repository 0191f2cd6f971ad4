import { assert, assertEquals } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { reply, sealedChannel, ServerMechanism } from "../../../mod.ts";
import { delay } from "../../support/clock.ts";
import { KEY } from "../../support/data.ts";
import { builderFor, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const remoteAddr = { transport: "tcp", hostname: "127.0.0.1", port: 1 } as const;
const fromDeno = { remoteAddr, completed: Promise.resolve() };
const get = (id: number) => new Request(`http://localhost/${id}`);
const route = ServerMechanism.get("/:id").onconnect(({ params }) => reply.text(params.id));

Deno.test("of requests that come together, the first starts at once and the rest in order", async () => {
  const storage = new AsyncLocalStorage<number>();
  const started: unknown[] = [];
  const server = serverWith(route).use((context, next) => {
    started.push([context.path, storage.getStore()]);
    return next();
  });
  await delay(5);
  // They do not wait on a timer that a test may have stopped.
  using faking = new DisposableStack();
  const real = Reflect.get(globalThis, "setImmediate");
  faking.defer(() => void Reflect.set(globalThis, "setImmediate", real));
  Reflect.set(globalThis, "setImmediate", () => {});
  const answers = [1, 2, 3].map((id) => storage.run(id, () => server.fetch(get(id), fromDeno)));
  assertEquals(started, [["/1", 1]]);
  const texts = await Promise.all(answers.map(async (answer) => await (await answer).text()));
  assertEquals([texts, started], [["1", "2", "3"], [["/1", 1], ["/2", 2], ["/3", 3]]]);
});

Deno.test("a route that needs no promise, and a request from no socket, never wait", async () => {
  for (const id of [1, 2]) assert(serverWith(route).fetch(get(id), fromDeno) instanceof Response);
  let started = 0;
  const server = serverWith(route).use((_, next) => (started++, next()));
  const answers = [1, 2].map((id) => server.fetch(get(id)));
  assertEquals(started, 2);
  await Promise.all(answers);
});

systemTest("callers at once each get their own reply", async () => {
  await using running = serverWith(
    ServerMechanism.post("/").use(sealedChannel(() => KEY)).json().onconnect((
      value,
      { provided: { caller } },
    ) => reply.json([caller, value])),
  ).serveManaged({ port: 0 });
  await Promise.all(Array.from({ length: 100 }, async (_, at) => {
    const client = builderFor(running).sealedChannel(KEY, { caller: `né ${at}` }).build();
    for (const value of [at, -at - 1]) {
      assertEquals(await client.post("/").json(value).send(), [`né ${at}`, value]);
    }
  }));
});
