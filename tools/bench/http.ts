import { assertEquals } from "@std/assert";
import { ClientBuilder, Target } from "../../client/mod.ts";
import { replyData, requestIdOf } from "../../internal/wire/exchange.ts";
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

export async function sealed(): Promise<void> {
  const key = await joseKey(KEY);
  report(
    "Sealed echo of 58 bytes",
    await interleave({
      "ours, bound": loadingAfresh("ours", await boundEcho()),
      "Hono with jose": loadingAfresh("hono", {
        path: "/echo",
        body: encoder.encode(await sealJose(SMALL, key)),
        check: async (response) => assertEquals(await openJose(await response.text(), key), SMALL),
      }),
    }),
  );
}
