// A small client for shared keys, which makes the one mistake that its argument names. The tests use
// it to show that the runner notices each.

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import process from "node:process";
import { createInterface } from "node:readline";
import { request } from "../support/reference_channel.ts";
import type { Job, Outcome } from "./cases.ts";
import { derive, join, nonceOf, open, sealedPath } from "./format.ts";

const makes = (mistake: string) => Deno.args[0] === mistake;

async function call(job: Job, isFirst = true): Promise<Outcome> {
  const key = makes("decodes the key") ? Buffer.from(job.key!, "base64url") : job.key!;
  const [url, body, salt] = [new URL(job.url), Buffer.from(job.body, "base64"), randomBytes(32)];
  const path = makes("keeps escapes in lower case") ? url.pathname : sealedPath(url.pathname);
  const query = url.search === "" && makes("leaves out an empty query")
    ? []
    : [url.search.slice(1)];
  const lines = Object.entries(job.headers).map(([name, value]) =>
    `${name.toLowerCase()}:${value}`
  );
  const line = job.method + (makes("writes decimal 20") ? "\x14" : " ") + path;
  const sent = request(key, line, [body.length, ...query, ...lines].join("\n"), {
    caller: job.caller,
    salt,
  });
  const size = makes("sends one large frame") ? 1e6 : 65_536;
  const pieces = Array.from(
    { length: Math.ceil(body.length / size) },
    (_, at) => body.subarray(at * size, (at + 1) * size),
  );
  const response = await fetch(url.origin + url.pathname, {
    method: job.method,
    headers: { ...sent.headers, connection: "close" },
    body: body.length > 0 ? new Uint8Array(join(...sent.frames(...pieces))) : undefined,
    redirect: "manual",
  });
  const { status } = response;
  let rest = Buffer.from(await response.bytes());
  const header = response.headers.get("veil-channel");
  if (header === null) {
    if (status === 200 && makes("trusts a plain 200")) {
      return { status, body: rest.toString("base64") };
    }
    if (response.headers.has("veil-refusal") && isFirst && makes("resends at any proof")) {
      return call(job, false);
    }
    throw new Error(`${status}, not sealed`);
  }

  const bytes = Buffer.from(header, "base64url");
  const replyKey = derive(key, join("reply\0", salt, bytes.subarray(1, 33)), 32);
  const head = open(
    replyKey,
    nonceOf(0, false),
    join(bytes.subarray(0, 33), `${status}`),
    bytes.subarray(33),
  );
  const [length, ...headers] = head.toString("latin1").split("\n");
  const got: Buffer[] = [];
  let hasEnded = length === "0";
  while (rest.length > 0 && !hasEnded) {
    const size = rest.readUInt32BE() % 2 ** 31;
    hasEnded = rest[0]! >= 128;
    if (size > 65_536 && !makes("takes any size") || (size === 0 && !hasEnded)) {
      throw new Error("a wrong size");
    }
    got.push(
      open(replyKey, nonceOf(got.length + 1, hasEnded), join(), rest.subarray(4, 20 + size)),
    );
    rest = rest.subarray(20 + size);
  }
  if (!hasEnded && !makes("needs no last frame")) throw new Error("cut");
  if (rest.length > 0 && !makes("ignores trailing bytes")) throw new Error("trailing bytes");
  if (length !== "*" && Number(length) !== join(...got).length) throw new Error("a wrong length");
  return {
    status,
    headers: Object.fromEntries(headers.map((line) => line.split(/:(.*)/s, 2))),
    body: join(...got).toString("base64"),
  };
}

for await (const line of createInterface(process.stdin)) {
  const job: Job = JSON.parse(line);
  const isKnown = job.op === "call" && job.key !== undefined;
  console.log(
    JSON.stringify(
      isKnown ? await call(job).catch((error) => ({ error: `${error}` })) : { skipped: true },
    ),
  );
}
