import { assertEquals } from "@std/assert";
import ky from "ky";
import { Client, ClientBuilder, Target } from "../../client/mod.ts";
import { randomBytes } from "../../internal/bytes.ts";
import { CHANNEL_HEADER, SEALED_TYPE } from "../../internal/http/headers.ts";
import { blobOf } from "../../internal/runtime/sized_blob.ts";
import { ClientExchange, Mode } from "../../veil/channel/exchange.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { joseKey, openJose, sealJose } from "./jose.ts";
import { startContender } from "./load.ts";
import { interleave, repeated, report } from "./rounds.ts";
import { channelWork } from "./servers/ciphers.ts";
import { KEY, SMALL } from "./work.ts";

const DURATION = 700;

const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
const CALLER = encoder.encode("pump-7");

/** The least that a time limit which frees the connection needs. */
async function withTimeout(
  url: string,
  init: RequestInit = {},
  read: (response: Response) => Promise<unknown> = (response) => response.json(),
): Promise<unknown> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), 30_000);
  const value = await read(await fetch(url, { ...init, signal: controller.signal }));
  clearTimeout(timer);
  return value;
}

export async function client(): Promise<void> {
  await using server = await startContender("bare");
  const base = `http://127.0.0.1:${server.port}`;
  const ours = new Client(Target.Localhost(server.port));
  const getting = (work: () => Promise<unknown>): () => Promise<number> =>
    repeated(work, (value) => assertEquals(value, { id: "42" }), DURATION);
  report(
    "Client, small JSON GETs one after another",
    await interleave({
      ours: getting(() => ours.get("/r/42").send()),
      "bare fetch": getting(async () => await (await fetch(`${base}/r/42`)).json()),
      "fetch with a timeout": getting(() => withTimeout(`${base}/r/42`)),
      ky: getting(() => ky.get(`${base}/r/42`).json()),
    }),
  );
  const posting = (work: () => Promise<unknown>): () => Promise<number> =>
    repeated(work, (value) => assertEquals(value, SMALL), DURATION);
  const post = (body: BodyInit): RequestInit => ({
    method: "POST",
    headers: { "content-type": "application/json" },
    body,
  });
  const url = `${base}/items`;
  report(
    "Client, small JSON POSTs one after another",
    await interleave({
      ours: posting(() => ours.post("/items").json(SMALL).send()),
      "bare fetch": posting(async () =>
        await (await fetch(url, post(JSON.stringify(SMALL)))).json()
      ),
      "ours as a PUT, which may leave twice": posting(() => ours.put("/items").json(SMALL).send()),
      ky: posting(() => ky.post(url, { json: SMALL }).json()),
    }),
  );
}

const CREDENTIAL = { key: new ChannelKey(KEY), mode: Mode.SharedKey, caller: CALLER };

/** The wire format, a timeout and a POST that leaves once, with none of the client around them. */
function bareExchange(port: number): Promise<unknown> {
  const body = encoder.encode(JSON.stringify(SMALL));
  const exchange = new ClientExchange(
    CREDENTIAL,
    { method: "POST", path: "/channel" },
    { length: body.length, query: "", headers: new Map([["content-type", "application/json"]]) },
    Date.now(),
    randomBytes,
  );
  const init = {
    method: "POST",
    headers: { [CHANNEL_HEADER]: exchange.header, "content-type": SEALED_TYPE },
    body: blobOf(exchange.takeWriter().write(body, true)),
  };
  return withTimeout(`http://127.0.0.1:${port}/channel`, init, async (response) => {
    const sealed = await response.bytes();
    const { reader } = exchange.openReply(response.status, response.headers.get(CHANNEL_HEADER)!)!;
    return JSON.parse(decoder.decode(reader.readWhole(sealed)));
  });
}

export async function roundTrip(): Promise<void> {
  await using ourServer = await startContender("ours");
  await using hono = await startContender("hono");
  await using bare = await startContender("bare", { FLOOR: "channel" });
  const ours = new ClientBuilder(Target.Localhost(ourServer.port)).sealedChannel(KEY, {
    caller: "pump-7",
  }).build();
  const key = await joseKey(KEY);
  async function theirs(): Promise<unknown> {
    const init = { method: "POST", body: await sealJose(SMALL, key) };
    return await openJose(
      await (await fetch(`http://127.0.0.1:${hono.port}/echo`, init)).text(),
      key,
    );
  }
  const sixteen = (call: () => Promise<unknown>) => async (): Promise<number> => {
    const one = repeated(call, (value) => assertEquals(value, SMALL), 1000);
    return (await Promise.all(Array.from({ length: 16 }, one))).reduce((sum, rate) => sum + rate);
  };
  const floor = (): Promise<unknown> =>
    withTimeout(`http://127.0.0.1:${bare.port}/floor`, {
      method: "POST",
      headers: { "veil-channel": channelWork() },
      body: blobOf(JSON.stringify(SMALL)),
    });
  const rates = await interleave({
    "the channel": sixteen(() => ours.post("/channel").json(SMALL).send()),
    "the channel with no timeout, as a PUT": sixteen(() =>
      ours.put("/channel").json(SMALL).timeout(Infinity).send()
    ),
    "the channel with no client": sixteen(() => bareExchange(ourServer.port)),
    "fetch, Hono and jose": sixteen(theirs),
    "the floor of the channel": sixteen(floor),
  });
  for (const name of Object.keys(rates).filter((name) => name.includes("channel"))) {
    report("Sealed echo as a round trip, 16 at a time", rates, [name, "fetch, Hono and jose"]);
  }
}
