import { assertEquals } from "@std/assert";
import { channel } from "../../client/layers/channel.ts";
import { type Layer, type Outgoing, toWire } from "../../client/layers/layer.ts";
import { ClientBuilder, sealedFetch, Target } from "../../client/mod.ts";
import { ServerTime } from "../../client/transport/server_time.ts";
import { concat } from "../../internal/bytes.ts";
import { replyData, requestIdOf } from "../../veil/bound.ts";
import { open } from "../../veil/mod.ts";
import { joseKey, openJose, sealJose } from "./jose.ts";
import { expecting, lastOf, type Load, loadingAfresh } from "./load.ts";
import { interleave, report } from "./rounds.ts";
import { KEY, SMALL } from "./work.ts";

const encoder = new TextEncoder();

export async function plain(): Promise<void> {
  const json = JSON.stringify(SMALL);
  const loads: Record<string, Load> = {
    "GET with a parameter, last of 100 routes": lastOf(100),
    "GET of a literal path": { path: "/health", check: expecting("ok") },
    "POST of JSON, checked by Zod": {
      path: "/items",
      headers: { "content-type": "application/json" },
      body: encoder.encode(json),
      check: expecting(json),
    },
  };
  for (const [title, load] of Object.entries(loads)) {
    report(
      title,
      await interleave({
        ours: loadingAfresh("ours", load),
        Hono: loadingAfresh("hono", load),
        ...load.body &&
          {
            "bare, reading four headers and bytes": loadingAfresh("bare", {
              ...load,
              path: "/checked",
            }),
            "Hono with its body limit and validator": loadingAfresh("hono", {
              ...load,
              path: "/checked",
            }),
          },
        "bare Deno.serve": loadingAfresh("bare", load),
      }),
    );
  }
}

export async function routes(): Promise<void> {
  report(
    "GET with a parameter",
    await interleave({
      "1,000 routes": loadingAfresh("ours", lastOf(1000), { ROUTES: "1000" }),
      "10 routes": loadingAfresh("ours", lastOf(10), { ROUTES: "10" }),
    }),
  );
}

/** A bound request as our client sends it. wrk repeats it, so replay protection is off. */
export async function boundEcho(path = "/echo"): Promise<Load> {
  let sent!: Request;
  await new ClientBuilder(Target.Localhost(1)).fetch((request) => (sent = request, new Response()))
    .build().post(path).encryption(SMALL, KEY).response();
  const body = await sent.bytes();
  const context = replyData("body", requestIdOf(body), 200).slice();
  return {
    path,
    headers: Object.fromEntries(sent.headers),
    body,
    check: async (response) => assertEquals(open(await response.bytes(), KEY, { context }), SMALL),
  };
}

/** Each request is new, so the replay check runs as it would in use. The layers take turns. */
export function channelEcho(
  path = "/channel",
  layers: Layer[] = [channel(KEY, { caller: "pump-7" })],
  fetch: typeof globalThis.fetch = sealedFetch(KEY, { caller: "pump-7" }),
  more: () => object = () => ({}),
): Load {
  const json = JSON.stringify(SMALL);
  const headers = { "content-type": "application/json" };
  const plain = {
    method: "POST",
    url: `http://h${path}`,
    body: json,
    serverTime: new ServerTime(),
  };
  let count = 0;
  function request(): Uint8Array {
    const outgoing = { ...plain, headers: { ...headers, ...more() } } as unknown as Outgoing;
    const message = layers[count++ % layers.length]!(outgoing, toWire).next().value as Outgoing;
    const body = message.body as Uint8Array;
    const lines = Object.entries({ host: "h", ...message.headers, "content-length": body.length })
      .map(([name, value]) => `${name}: ${value}\r\n`);
    return concat([encoder.encode(`POST ${path} HTTP/1.1\r\n${lines.join("")}\r\n`), body]);
  }
  const fresh = { requests: () => Array.from({ length: 30_000 }, request), fetch };
  return { path, headers, body: encoder.encode(json), check: expecting(json), fresh };
}

export async function sealed(): Promise<void> {
  const key = await joseKey(KEY);
  const jose = loadingAfresh("hono", {
    path: "/echo",
    body: encoder.encode(await sealJose(SMALL, key)),
    check: async (response) => assertEquals(await openJose(await response.text(), key), SMALL),
  });
  const json = JSON.stringify(SMALL);
  const floor = { path: "/floor", body: encoder.encode(json), check: expecting(json) };
  const rates = await interleave({
    bound: loadingAfresh("ours", await boundEcho()),
    "the floor of bound": loadingAfresh("bare", floor),
    "Hono with jose": jose,
    "the channel": loadingAfresh("ours", channelEcho()),
    "the floor of the channel": loadingAfresh("bare", floor, { FLOOR: "channel" }),
  });
  for (const name of Object.keys(rates).filter((name) => name !== "Hono with jose")) {
    report("Sealed echo of 58 bytes", rates, [name, "Hono with jose"]);
  }
}
