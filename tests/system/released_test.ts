// Each release, taken from git, talks to today's code in both directions.

import { assertEquals, assertRejects } from "@std/assert";
import { pathToFileURL } from "node:url";
import * as today from "../../mod.ts";
import * as todaysKeys from "../../public_key.ts";
import { fixClock } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { findProgram } from "../support/needs.ts";
import { run, tempFolder } from "../support/process.ts";
import { DEVICE, SERVER } from "../support/sessions.ts";

type Package = typeof today;

const git = findProgram("git");

for (const commit of ["b8c228b", "13da1fa", "01ff976"]) {
  Deno.test({
    name: `the release at ${commit} calls today's server, and answers today's client`,
    // A copy of the files alone has no history.
    ignore: !git || (await run(git, ["cat-file", "-e", commit])).code !== 0,
    async fn() {
      await using folder = await tempFolder();
      await run(git!, ["archive", "-o", `${folder.path}/all.tar`, commit]);
      await run("tar", ["xf", "all.tar", "--exclude=deno.json"], { cwd: folder.path });
      const released: Package = await import(pathToFileURL(`${folder.path}/mod.ts`).href);
      for (const isChannel of "sealedChannel" in released ? [false, true] : [false]) {
        await converse(released, today, isChannel);
        await converse(today, released, isChannel);
      }
      if ("sealedChannel" in released) {
        await refusesSocket(released);
        await meetsCompression(released);
      }
      if (!("idempotent" in released)) return;
      const keys = await import(pathToFileURL(`${folder.path}/public_key/mod.ts`).href);
      const [then, now] = [{ ...released, ...keys }, { ...today, ...todaysKeys }];
      await orderInSession(then, now);
      await orderInSession(now, then);
    },
  });
}

async function converse(
  near: Package,
  { reply, ServerMechanism, ...far }: Package,
  isChannel: boolean,
) {
  const server = new far.Server({ replay: {} });
  server.mechanism(
    ServerMechanism.put("/").encryption(KEY).onconnect((value) => reply.sealed(value)),
  );
  server.mechanism(
    ServerMechanism.get("/").onconnect(() => reply.events(ReadableStream.from(["é"]))),
  );
  if (isChannel) server.use(far.sealedChannel(KEY));
  function through(fetch: typeof server.fetch) {
    const builder = new near.ClientBuilder(near.Target.Localhost(1)).fetch(fetch);
    return (isChannel ? builder.sealedChannel(KEY) : builder).build();
  }
  const put = (fetch: typeof server.fetch) => through(fetch).put("/").encryption("é", KEY).send();
  assertEquals(await put(server.fetch), "é");
  if (isChannel) {
    assertEquals(await Array.fromAsync(through(server.fetch).get("/").events()), ["é"]);
  }

  const copied = () =>
    put(async (request) => (await server.fetch(request.clone()), server.fetch(request)));
  // The releases that have `idempotent` also name their refusals, and correct their clocks.
  const [nearKnows, farKnows] = [near, far].map((side) => "idempotent" in side);
  await assertRejects(copied, near.ClientError, nearKnows && farKnows ? "came twice" : "403");

  using clock = fixClock();
  const late = clock.now + 60_000;
  const behind = () => put((request) => (clock.now = late, server.fetch(request)));
  if (nearKnows) assertEquals(await behind(), "é");
  else await assertRejects(behind, near.ClientError, "60.0 s behind");
}

async function orderInSession(near: Package & typeof todaysKeys, far: typeof near) {
  let runs = 0;
  const server = new far.Server().use(far.sealedChannel(far.publicKeyServer(SERVER.secretKey)))
    .use(far.idempotent())
    .mechanism(
      far.ServerMechanism.post("/").json().onconnect((body, { provided }) =>
        far.reply.json([body, Object(provided).caller, ++runs])
      ),
    );
  const order = new near.ClientBuilder(near.Target.Localhost(1)).fetch(server.fetch)
    .sealedChannel(near.publicKeyClient(SERVER.publicKey, { secretKey: DEVICE.secretKey })).build()
    .post("/").json("é").idempotencyKey("k");
  const expected = ["é", todaysKeys.fingerprint(DEVICE.publicKey), 1];
  assertEquals([await order.send(), await order.send()], [expected, expected]);
}

async function refusesSocket({ reply, ServerMechanism, ...far }: Package) {
  let runs = 0;
  await using running = new far.Server().use(far.sealedChannel(KEY))
    .mechanism(ServerMechanism.get("/").onconnect(() => reply.json(++runs))).serveManaged({
      port: 0,
    });
  const client = new today.ClientBuilder(today.Target.Localhost(running.addr.port)).sealedChannel(
    KEY,
  ).build();
  await assertRejects(() => client.get("/").socket(), today.ClientError, "has no sealed sockets");
  assertEquals(runs, 0);
}

async function meetsCompression(released: Package) {
  const text = "é".repeat(9999);
  for (
    const [near, { reply, ServerMechanism: M, ...far }] of [[released, today], [
      today,
      released,
    ]] as const
  ) {
    for (const isChannel of [false, true]) {
      const server = new far.Server();
      if (isChannel) server.use(far.sealedChannel(KEY));
      if (near === released) server.use(today.compress());
      const options = { pad: 64 };
      server.mechanism(M.post("/").json().onconnect((value) => reply.json(value)));
      server.mechanism(
        M.get("/").onconnect(() => reply.events(ReadableStream.from(["é", 2]), options)),
      );
      await using running = server.serveManaged({ port: 0 });
      const builder = new near.ClientBuilder(near.Target.Localhost(running.addr.port)).headers({
        "accept-encoding": "gzip",
      });
      const client = (isChannel ? builder.sealedChannel(KEY) : builder).build();
      const call = client.post("/").json(text);
      assertEquals(await (near === today ? call.compress() : call).send(), text);
      assertEquals(await Array.fromAsync(client.get("/").events()), ["é", 2]);
    }
  }
}
