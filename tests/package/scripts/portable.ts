// Bundled, this runs on Node and on Bun. It prints what it checked.

import assert from "node:assert/strict";
import { createServer } from "node:http";
import process from "node:process";
import { Readable } from "node:stream";
import { brotliCompressSync } from "node:zlib";
import { z } from "zod";
import * as keys from "../../../public_key.ts";
import * as zero from "../../../mod.ts";
import * as bincode from "../../../veil/bincode/mod.ts";

import { ClientExchange } from "../../../veil/channel/exchange.ts";
import { ChannelKey } from "../../../veil/channel/keys.ts";
import { toKeyring } from "../../../veil/key.ts";

const { reply, ServerMechanism } = zero;
const key = zero.generateKey();
const long = "é".repeat(100_000);

for (const value of ["short", long, new Map([[1n, new Date(5)]])]) {
  assert.deepEqual(zero.openToken(zero.sealToken(value, key), key), value);
}
for (const codec of [zero.jsonCodec, bincode.string] as zero.Codec<string>[]) {
  assert.equal(zero.open(zero.seal(long, key, { codec }), key, { codec }), long);
}
const piped = new Blob([long]).stream().pipeThrough(zero.sealStream(key)).pipeThrough(
  zero.openStream(key),
);
assert.equal(await new Response(piped).text(), long);
assert.equal(zero.openToken(process.argv[2]!, "from Deno"), long.slice(0, 5000));
// The runtimes disagree on whether a URL escapes this character. Deno's client does not.
{
  const caret = new zero.Server().use(zero.sealedChannel(key)).use(() => reply.status(204));
  const { header } = new ClientExchange(
    { key: new ChannelKey(toKeyring(key)[0]), mode: 0, caller: new Uint8Array() },
    { method: "GET", path: "/a^b" },
    { length: 0, query: "", headers: new Map() },
    Date.now(),
    (length) => crypto.getRandomValues(new Uint8Array(length)),
  );
  const headers = { "veil-channel": header };
  assert.equal((await caret.fetch(new Request("http://localhost/a^b", { headers }))).status, 204);
}
const cookie = zero.sealedCookie("s", key);
assert.equal(cookie.read({ headers: new Headers({ cookie: cookie.set(7) }) }), 7);

const routes = <Group extends zero.RouteGroup>(group: Group) =>
  group
    .mechanism(
      ServerMechanism.get("/items/:id").query(z.object({ n: z.number() })).onconnect((
        query,
        { params },
      ) => reply.json([params.id, query.n])),
    )
    .mechanism(ServerMechanism.post("/a.json").json().onconnect((body) => reply.json(body)))
    .mechanism(
      ServerMechanism.post("/sealed").encryption(key).onconnect((body) =>
        reply.sealed(body, { headers: { "x-a": "b" } })
      ),
    )
    .mechanism(
      ServerMechanism.post("/form").form(z.object({ file: z.file() })).onconnect(({ file }) =>
        reply.json([file.name, file.size])
      ),
    )
    .mechanism(
      ServerMechanism.put("/raw").onconnect(async ({ request }) =>
        reply.text(await request.text())
      ),
    )
    .mechanism(
      ServerMechanism.get("/feed").onconnect(() => reply.events(async function* () {
        yield* [1, 2];
      })),
    );
const server = new zero.Server({ replay: {} }).use(zero.cors({ origin: "*" }))
  .mechanism(routes(new zero.RouteGroup("/plain")))
  .mechanism(
    routes(
      new zero.RouteGroup("/sealed").use(zero.sealedChannel((name) => zero.callerKey(key, name))),
    ),
  );

const socket = createServer(async (incoming, outgoing) => {
  const { method, url, headers } = incoming;
  const body = method === "GET" || method === "HEAD" ? null : Readable.toWeb(incoming);
  const response = await server.fetch(
    new Request(`http://localhost${url}`, { method, headers, body, duplex: "half" } as RequestInit),
  );
  outgoing.writeHead(response.status, Object.fromEntries(response.headers));
  for await (const chunk of response.body ?? []) outgoing.write(chunk);
  outgoing.end();
});
await new Promise<void>((resolve) => socket.listen(0, "127.0.0.1", resolve));
const base = `http://127.0.0.1:${Object(socket.address()).port}`;
const pumpKey = zero.callerKey(key, "é");

for (
  const builder of [
    new zero.ClientBuilder(zero.Target.Remote(`${base}/plain`)),
    new zero.ClientBuilder(zero.Target.Remote(`${base}/sealed`)).sealedChannel(pumpKey, {
      caller: "é",
    }),
  ].flatMap((one) => [one, one.fetch(server.fetch)])
) {
  const client = builder.build();
  assert.deepEqual(await client.get("/items/:id").params({ id: "é" }).query({ n: 1 }).send(), [
    "é",
    1,
  ]);
  assert.equal(await client.head("/items/1").query({ n: 1 }).send(), undefined);
  assert.equal((await client.get("/items/1").result()).status, 400);
  const texts = ["a", "b", long];
  assert.deepEqual(
    await Promise.all(texts.map((text) => client.post("/a.json").json(text).send())),
    texts,
  );
  assert.deepEqual(
    await Promise.all(texts.map((text) => client.post("/sealed").encryption(text, key).send())),
    texts,
  );
  assert.deepEqual(await client.post("/form").form({ file: new File([long], "é") }).send(), [
    "é",
    200_000,
  ]);
  assert.equal(
    await new Response(await client.put("/raw").body(new Blob([long]).stream()).stream()).text(),
    long,
  );
  const events = [];
  for await (const event of client.get("/feed").events()) events.push(event);
  assert.deepEqual(events, [1, 2]);
}
const response = await zero.sealedFetch(pumpKey, { caller: "é" })(`${base}/sealed/raw`, {
  method: "PUT",
  body: long,
});
assert.equal(await response.text(), long);

const [ours, theirs] = [await keys.generateKeyPair(), await keys.generateKeyPair()];
const guarded = new zero.Server().use(zero.sealedChannel(keys.publicKeyServer(ours.secretKey)))
  .use(({ provided }) => reply.text(provided.caller!));
const inSession = zero.sealedFetch(
  keys.publicKeyClient(ours.publicKey, { secretKey: theirs.secretKey }),
  { fetch: guarded.fetch },
);
assert.equal(
  await (await inSession("http://localhost/")).text(),
  keys.fingerprint(theirs.publicKey),
);
assert.equal(await keys.openWith(await keys.sealFor(long, ours.publicKey), ours.secretKey), long);

const seen: string[] = [];
const other = createServer(async (incoming, outgoing) => {
  const { length } = (await incoming.toArray()).join("");
  seen.push(`${incoming.method} ${incoming.url}`);
  if (incoming.url === "/old") outgoing.writeHead(307, { location: "/new" }).end();
  else if (incoming.url === "/hang-up") incoming.socket.destroy();
  else if (incoming.url === "/zstd") {
    // The text "hi".
    outgoing.writeHead(200, { "content-encoding": "zstd", "content-type": "text/plain" })
      .end(Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0, 0x58, 0x11, 0, 0, 0x68, 0x69));
  } else if (incoming.url === "/br") {
    outgoing.writeHead(200, { "content-encoding": "br", "content-type": "text/plain" })
      .end(brotliCompressSync("é"));
  } else outgoing.writeHead(200, { "content-type": "application/json" }).end(`${length}`);
});
await new Promise<void>((resolve) => other.listen(0, "127.0.0.1", resolve));
const otherUrl = `http://127.0.0.1:${Object(other.address()).port}`;
const plain = new zero.Client(zero.Target.Remote(otherUrl));
for (const body of [new Blob(["x".repeat(100_000)]), "x".repeat(100_000)]) {
  assert.equal(await plain.put("/old").body(body).send(), 100_000);
}
assert.match(await plain.get("/zstd").send<string>().catch(String), /^hi$|cannot be undone/);

const gateway = new zero.Server({ onError() {} }).use(zero.sealedChannel(key))
  .use(zero.forward(otherUrl));
const through = new zero.ClientBuilder(zero.Target.Localhost(80)).sealedChannel(key)
  .fetch(gateway.fetch).build();
assert.equal(await through.get("/br").send(), "é");
assert.equal(await through.put("/").body(new Blob(["x".repeat(1e6)]).stream()).send(), 1e6);
assert.equal((await through.post("/hang-up").json(1).result()).status, 502);
assert.equal(seen.filter((line) => line === "POST /hang-up").length, 1);

assert.throws(() => server.serveManaged({ port: 0 }), /needs Deno/);
await assert.rejects(zero.getLocation(), /needs Deno/);
if (!("URLPattern" in globalThis)) {
  assert.throws(() => ServerMechanism.get("/*").onconnect(() => reply()), /needs URLPattern/);
}
console.log("all passed");
process.exit(0);
