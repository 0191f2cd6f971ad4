import { assert, assertEquals, assertNotEquals, assertRejects, assertThrows } from "@std/assert";
import { sha256 } from "@noble/hashes/sha2.js";
import { fromBase64Url, randomBytes, readUint64 } from "../../../internal/bytes.ts";
import { fingerprintOf, parseKey } from "../../../veil/age/keys.ts";
import { cipherSuite, identityOf } from "../../../veil/age/suite.ts";
import { readHello, readRequest } from "../../../veil/channel/exchange.ts";
import { answer, greet, keyIdOf } from "../../../veil/channel/handshake.ts";
import { Epoch, isExpired, LIFE, readTicket, timeToKeep } from "../../../veil/channel/tickets.ts";
import v1 from "../../frozen/session_v1.json" with { type: "json" };

const suite = await cipherSuite();
const server = await identityOf(parseKey(v1.serverKey, "secret"));
const device = await identityOf(parseKey(v1.callerKey, "secret"));
const terms = { now: 1, life: 2, since: 3, ticket: Uint8Array.of(4) };

Deno.test("both ends of a handshake get the same key, which no other handshake has", async () => {
  const keys = new Set<string>();
  for (const caller of [undefined, undefined, device]) {
    const { hello, finish } = await greet(suite, server.publicKey, caller);
    assertEquals(keyIdOf(hello), server.digest.subarray(0, 4));
    const made = await answer(suite, server, hello);
    assertEquals(made.caller, caller?.digest ?? new Uint8Array());
    const welcome = made.welcome(terms, randomBytes);
    assertEquals(await finish(welcome), { ...terms, key: made.key });
    assertEquals(await finish(welcome.with(9, welcome[9]! ^ 1)), undefined);
    assertEquals([keyIdOf(hello.with(0, 2)), keyIdOf(hello.subarray(0, -1))], [
      undefined,
      undefined,
    ]);
    await assertRejects(() => answer(suite, device, hello), Error);
    keys.add(made.key.toHex());
  }
  assertEquals(keys.size, 3);
});

Deno.test("each hello carries a new ephemeral key", async () => {
  async function ephemeralKey() {
    const { hello } = await greet(suite, server.publicKey, device);
    const info = new TextEncoder().encode("veil session 1 server");
    const context = await suite.SetupRecipient(server.pair, hello.slice(5, 1125), { info });
    return sha256((await context.Open(hello.slice(1125), hello.slice(0, 5))).subarray(0, 1216))
      .toHex();
  }
  assertEquals(
    new Set([await ephemeralKey(), await ephemeralKey(), device.digest.toHex()]).size,
    3,
  );
});

Deno.test("the frozen handshake gives the frozen key", async () => {
  const hello = readHello(v1.hello)!;
  const info = new TextEncoder().encode("veil session 1 server");
  const context = await suite.SetupRecipient(server.pair, hello.slice(5, 1125), { info });
  const keys = await context.Open(hello.slice(1125), hello.slice(0, 5));
  const ephemeral = {
    privateKey: await suite.DeserializePrivateKey(Uint8Array.fromHex(v1.ephemeralKey)),
    publicKey: await suite.DeserializePublicKey(keys.slice(0, 1216)),
  };
  // The suite, with its randomness replaced by what the frozen client drew.
  const replaying = {
    GenerateKeyPair: () => ephemeral,
    SetupSender: () => ({
      encapsulatedSecret: hello.slice(5, 1125),
      ctx: { Seal: () => hello.slice(1125), Export: context.Export.bind(context) },
    }),
  };
  const frozen = new Proxy(suite, {
    get: (_, name) => Reflect.get(replaying, name) ?? Reflect.get(suite, name).bind(suite),
  });
  const { finish } = await greet(frozen, server.publicKey, device);
  assertEquals((await finish(fromBase64Url(v1.welcome)!))!.key.toHex(), v1.sessionKey);
  assertEquals(fingerprintOf((await answer(suite, server, hello)).caller), v1.fingerprint);
});

const START = 1.8e12;
const at = (wall: number, steady = wall) => ({ wall: START + wall, steady });

Deno.test("the frozen ticket opens", () => {
  const ticket = readRequest(v1.request, 1, { method: "GET", path: "/" })!.caller;
  const { keyId, epochId } = readTicket(ticket);
  assertEquals([keyId, epochId], [server.digest.subarray(0, 4), fromBase64Url(v1.epoch.id)!]);
  const secrets = new Epoch(epochId, fromBase64Url(v1.epoch.secret)!, at(0)).open(server, ticket)!;
  assertEquals([secrets.key.toHex(), secrets.caller], [v1.sessionKey, device.digest]);
});

Deno.test("a ticket opens under its own epoch and key, until the epoch is erased", () => {
  const [epoch, other] = [Epoch.begin(at(999), randomBytes), Epoch.begin(at(999), randomBytes)];
  assertEquals([epoch.id.length, Math.floor(readUint64(epoch.id, 0) / 2 ** 32)], [8, START / 1000]);
  assertNotEquals(epoch.id, other.id);
  const secrets = { key: randomBytes(32), caller: device.digest, expiresAt: START + LIFE };
  const ticket = epoch.issue(server, secrets, randomBytes);
  assertEquals(epoch.open(server, ticket), secrets);
  assertEquals([other.open(server, ticket), epoch.open(device, ticket)], [undefined, undefined]);
  assertEquals([START + LIFE - 1, START + LIFE].map((now) => isExpired(secrets, now)), [
    false,
    true,
  ]);
  epoch.erase();
  assertEquals([epoch.secret, epoch.timeLeft(at(999))], [new Uint8Array(32), 0]);
  assertThrows(() => epoch.open(server, ticket), Error, "erased");
});

Deno.test("an epoch issues for one hour and lasts for two, by whichever clock has gone further", () => {
  const epoch = Epoch.begin(at(0), randomBytes);
  const times = [at(5), at(5, 0), at(-LIFE, 5), at(3 * LIFE)];
  assertEquals(times.map((now) => epoch.timeLeft(now)), [...Array(3).fill(2 * LIFE - 5), 0]);
  assert(epoch.mayIssue(at(0)) && epoch.mayIssue(at(LIFE - 1)));
  assert(!epoch.mayIssue(at(LIFE)) && !epoch.mayIssue(at(-1, 0)));
  const ages = [-LIFE - 1, -LIFE, 5, 3 * LIFE];
  assertEquals(ages.map((age) => timeToKeep(epoch.id, START + age)), [
    0,
    2 * LIFE,
    2 * LIFE - 5,
    0,
  ]);
});
