// A real server and the real client, with each answer checked. Run it with `deno task demo [file]`.

import { assertEquals } from "@std/assert";
import {
  callerKey,
  ClientBuilder,
  type ClientError,
  generateKey,
  reply,
  RouteGroup,
  sealedChannel,
  Server,
  ServerMechanism,
  Status,
  Target,
} from "@toolkit-zero/core";
import { z } from "zod";

const path = Deno.args[0] ?? "README.md";
const file = await Deno.readFile(path).catch((error) => {
  console.error(`Cannot read ${path}: ${error.message}`);
  Deno.exit(1);
});

const [key, master] = [generateKey(), generateKey()];
const Item = z.object({ name: z.string().min(1), count: z.number().int() });
const stock: z.infer<typeof Item>[] = [];

const server = new Server()
  .mechanism(ServerMechanism.get("/health").onconnect(() => reply()))
  .mechanism(
    ServerMechanism.post("/items").state(stock).json(Item).onconnect((stock, item) =>
      reply.json({ id: stock.push(item), ...item }, { status: Status.Created })
    ),
  )
  .mechanism(
    ServerMechanism.get("/items").state(stock).query(z.object({ least: z.number() }))
      .onconnect((stock, { least }) => reply.json(stock.filter(({ count }) => count >= least))),
  )
  .mechanism(
    ServerMechanism.get("/count").state(stock).onconnect((stock) => reply.json(stock.length)),
  )
  .mechanism(
    ServerMechanism.post("/double").encryption(key, z.object({ value: z.number() }))
      .onconnect(({ value }) => reply.sealed({ result: value * 2 })),
  )
  .mechanism(
    ServerMechanism.get("/find").state(stock).encryptedQuery(key, z.string())
      .onconnect((stock, name) => reply.sealed(stock.find((item) => item.name === name) ?? null)),
  )
  .mechanism(
    ServerMechanism.post("/echo").bodyLimit(file.length + 1024)
      .encryption(key, z.instanceof(Uint8Array)).onconnect((bytes) => reply.sealed(bytes)),
  )
  .mechanism(
    new RouteGroup("/fleet").use(sealedChannel((caller) => callerKey(master, caller))).mechanism(
      ServerMechanism.get("/me")
        .onconnect(({ provided }) => reply.json(provided.caller)),
    ),
  );

await using running = server.serveManaged({ port: 0 });
const target = Target.Localhost(running.addr.port);
const client = new ClientBuilder<typeof server>(target).replyLimit(file.length + 1024).build();
console.log(`Serving at ${target.url}\n`);

function check<T>(step: string, actual: T, expected: T): void {
  assertEquals(actual, expected);
  console.log(`ok  ${step.padEnd(36)} ${JSON.stringify(actual) ?? "(empty)"}`);
}

const bolt = { name: "bolt", count: 40 };
const nut = { name: "nut", count: 3 };
check("health", await client.get("/health").send(), undefined);
check("JSON body", await client.post("/items").json(bolt).send(), { id: 1, ...bolt });
check("JSON body", await client.post("/items").json(nut).send(), { id: 2, ...nut });
check("query: at least 10", await client.get("/items").query({ least: 10 }).send(), [bolt]);
check("shared state: items so far", await client.get("/count").send(), 2);

const pumpKey = callerKey(master, "pump-7");
const askAs = (caller: string): Promise<string | number | undefined> =>
  new ClientBuilder<typeof server>(target).sealedChannel(pumpKey, { caller }).build()
    .get("/fleet/me").send().catch((error: ClientError) => error.status);
check("channel: the caller is", await askAs("pump-7"), "pump-7");
check("channel: posing as pump-8 gets", await askAs("pump-8"), Status.Forbidden);

const double = client.post("/double");
check("sealed body: twice 21", await double.encryption({ value: 21 }, key).send(), { result: 42 });
check("sealed query: nut", await client.get("/find").encryptedQuery("nut", key).send(), nut);
const refusal = await double.encryption({ value: 21 }, generateKey()).send()
  .then(() => undefined, (error: ClientError) => error.status);
check("wrong key: refused with", refusal, Status.Forbidden);

const echoed = await client.post("/echo").encryption(file, key).send();
const intact = echoed.length === file.length && echoed.every((byte, at) => byte === file[at]);
check(`sealed file: ${path}`, { bytes: echoed.length, intact }, {
  bytes: file.length,
  intact: true,
});

console.log("\nEvery answer was right.");
