// A server's rate with many callers, and in sessions.

import { channel, sendSealed } from "../../client/layers/channel.ts";
import type { Layer } from "../../client/layers/layer.ts";
import { NO_BYTES, randomBytes } from "../../internal/bytes.ts";
import { callerKey, ClientBuilder, sealedFetch, Target } from "../../mod.ts";
import { generateKeyPair, publicKeyClient } from "../../public_key.ts";
import { Epochs } from "../../server/channel/epochs.ts";
import { pathOf, start } from "../../tests/support/process.ts";
import { parseKey } from "../../veil/age/keys.ts";
import { cipherSuite, identityOf } from "../../veil/age/suite.ts";
import { formatHello, Mode } from "../../veil/channel/exchange.ts";
import { answer, greet } from "../../veil/channel/handshake.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { LIFE } from "../../veil/channel/tickets.ts";
import { channelEcho } from "./http.ts";
import { applyLoad, type Load, loading, residentMegabytes, startContender } from "./load.ts";
import { interleave, median, repeated, report } from "./rounds.ts";
import { CALLERS, KEY } from "./work.ts";

/** Twice over, so that every caller has come once before the rounds start. */
export async function warmed(port: number, load: Load): Promise<() => Promise<number>> {
  for (let second = 0; second < 2; second++) await applyLoad(port, load);
  return loading(port, load);
}

export async function callers(): Promise<void> {
  await using server = await startContender("fleet");
  const ways = {
    "/derived": (name: string) => callerKey(KEY, name),
    "/table": (name: string) => `key of ${name}`,
  };
  for (const [path, keyOf] of Object.entries(ways)) {
    const layers = CALLERS.map((caller) => channel(keyOf(caller), { caller }));
    const fetch = sealedFetch(keyOf(CALLERS[0]!), { caller: CALLERS[0] });
    report(
      `The channel with keys from ${path}`,
      await interleave({
        "10,000 callers in turn": await warmed(server.port, channelEcho(path, layers, fetch)),
        "one caller": loading(server.port, channelEcho(path, layers.slice(0, 1), fetch)),
      }),
    );
  }
}

export async function sessions(): Promise<void> {
  const { secretKey, publicKey } = await generateKeyPair();
  const suite = await cipherSuite();
  const [identity, device] = [
    await identityOf(parseKey(secretKey, "secret")),
    await identityOf(parseKey((await generateKeyPair()).secretKey, "secret")),
  ];
  for (
    const [name, caller] of [["a visitor", undefined], ["a caller with a key", device]] as const
  ) {
    const shake = repeated(async () => {
      const { hello, finish } = await greet(suite, identity.publicKey, caller);
      return await finish(
        (await answer(suite, identity, hello)).welcome({
          now: 0,
          life: 1,
          since: 0,
          ticket: NO_BYTES,
        }, randomBytes),
      );
    }, (terms) => terms!.key);
    console.log(
      `A handshake of ${name}, both ends: ${
        (1000 / median((await interleave({ shake })).shake!)).toFixed(1)
      } ms`,
    );
  }

  const env = { SECRET_KEY: secretKey, EPOCH_SECRET: "" };
  const epochs = new Epochs({
    get: () => undefined,
    set: (_, secret) => void (env.EPOCH_SECRET = secret),
  });
  const layers: Layer[] = [];
  for (const _ of CALLERS) {
    const key = crypto.getRandomValues(new Uint8Array(32));
    const credential = {
      key: new ChannelKey(key),
      mode: Mode.Session,
      caller: await epochs.issue(identity, { key, caller: NO_BYTES, expiresAt: Date.now() + LIFE }),
      hint: "",
    };
    layers.push((request, next) => sendSealed(request, next, credential));
  }
  await using server = await startContender("fleet", env);
  const load = channelEcho("/session", layers, sealedFetch(publicKeyClient(publicKey)));
  const hello = `veil-channel: ${
    formatHello((await greet(suite, identity.publicKey, undefined)).hello)
  }`;
  const sizes: number[] = [];
  async function flooded(): Promise<number> {
    const script = pathOf("tools/bench/servers/post.lua");
    await using _flood = await start("taskset", [
      "-c",
      "1",
      "stdbuf",
      "-oL",
      "wrk",
      "-t1",
      "-c200",
      "-d10s",
      "-s",
      script,
      "-H",
      hello,
      `http://127.0.0.1:${server.port}/session`,
    ], /threads/);
    // The one reply that is checked needs no new handshake, since its session was made earlier.
    const { rate } = await applyLoad(server.port, load);
    sizes.push(await residentMegabytes(server.pid));
    return rate;
  }
  const inSessions = await warmed(server.port, load);
  report(
    "The channel",
    await interleave({
      "10,000 sessions in turn": inSessions,
      "one shared key": loading(server.port, channelEcho()),
    }),
  );
  const calm = async (): Promise<number> => {
    // The hellos that still wait must be answered first.
    await new ClientBuilder(Target.Localhost(server.port)).sealedChannel(publicKeyClient(publicKey))
      .retry(20).build()
      .post("/session").json(1).send();
    return await inSessions();
  };
  report(
    "Sessions",
    await interleave({ "while 200 connections send hellos": flooded, "with no flood": calm }),
  );
  console.log(`  Resident MB in each round of the flood: ${sizes.join(", ")}`);
}
