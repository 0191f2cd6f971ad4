import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { fingerprint, publicKeyClient } from "../../../public_key.ts";
import { ClientError } from "../../../mod.ts";
import { fixClock } from "../../support/clock.ts";
import { fuzz } from "../../support/fuzz.ts";
import { ask, direct } from "../../support/http.ts";
import * as channel from "../../support/reference_channel.ts";
import * as reference from "../../support/reference_session.ts";
import { DEVICE, OTHER, SERVER, sessionServer, sharedStores } from "../../support/sessions.ts";

type Server = ReturnType<typeof sessionServer>;
type Session = { key: Uint8Array; ticket: Uint8Array };

const device = { claimed: DEVICE.publicKey, held: DEVICE.secretKey };
const [serverSecret, deviceSecret, pkS] = [SERVER.secretKey, DEVICE.secretKey, SERVER.publicKey]
  .map(reference.bytesOfKey) as [Uint8Array, Uint8Array, Uint8Array];

async function shakeHands(server: Server, caller?: typeof device) {
  const begun = await reference.begin(SERVER.publicKey, caller);
  const welcome = (await ask(server, "/", begun)).headers.get("veil-session")!;
  return { ...await begun.finish(welcome), hello: begun.hello, welcome };
}

/** The reply's body, or the status of a refusal. */
async function call(server: Server, { key, ticket }: Session) {
  const request = channel.request(key, "GET /", "0\n", { caller: ticket, mode: 1 });
  const response = await ask(server, "/", request);
  return response.ok ? (await request.read(response)).body : response.status;
}

const flipped = (bytes: Uint8Array, at: number) =>
  Uint8Array.from(bytes).with(at, bytes[at]! ^ 1 << at % 8);

Deno.test("a second implementation completes a handshake and a call", async () => {
  const server = sessionServer();
  assertEquals(await call(server, await shakeHands(server)), '"visitor"');
  assertEquals(
    await call(server, await shakeHands(server, device)),
    `"${fingerprint(DEVICE.publicKey)}"`,
  );
});

Deno.test("no changed byte of a ticket is taken", async () => {
  const server = sessionServer();
  const { key, ticket } = await shakeHands(server, device);
  for (let at = 0; at < ticket.length; at++) {
    assertEquals(await call(server, { key, ticket: flipped(ticket, at) }), 403);
  }
  assertEquals(server.errors, []);
});

Deno.test("no header makes the server fail, and no welcome the client", async () => {
  const server = sessionServer();
  const { hello, ticket } = await shakeHands(server);
  const starts = fc.constantFrom([1, 2], [1, 2, ...hello.subarray(0, 5)], [
    1,
    1,
    ...Array(40).fill(0),
    12,
    ...ticket.subarray(0, 12),
  ], [1, 1, ...Array(40).fill(0), 5, ...ticket.subarray(0, 5)]);
  const lengths = fc.oneof(fc.nat(99), fc.constant(hello.length - 5));
  await fuzz(
    fc.tuple(starts, fc.uint8Array({ minLength: 1 }), lengths),
    async ([start, fill, length]) => {
      const header = channel.join([...start], Buffer.alloc(length, fill)).toString("base64url");
      assertEquals((await ask(server, "/", { headers: { "veil-channel": header } })).status, 403);
    },
  );
  const fetch = () => new Response(null, { status: 204, headers: { "veil-session": welcome } });
  const client = direct({ fetch }).sealedChannel(publicKeyClient(SERVER.publicKey)).build();
  let welcome = "";
  for (welcome of ["", "é", "AAAA", "A".repeat(1600)]) {
    await assertRejects(() => client.get("/").send(), ClientError, "not from the holder");
  }
});

// The rows of the table in docs/security.md. A thief has recorded the hello, the welcome and the ticket.

Deno.test("the server's key opens no recorded session, but lets a thief pose as the server", async () => {
  const recorded = await shakeHands(sessionServer());
  const s1 = await reference.decapsulate(serverSecret, recorded.hello.subarray(5, 1125), "server");
  await assertRejects(
    () => reference.finish(pkS, recorded.hello, recorded.welcome, { s1, ephemeral: serverSecret }),
    Error,
  );
  assertThrows(
    () => reference.openTicket(recorded.ticket, serverSecret, new Uint8Array(32)),
    Error,
  );
  const thief = sessionServer();
  assertEquals(await call(thief, recorded), 403);
  assertEquals(await call(thief, await shakeHands(thief)), '"visitor"');
});

Deno.test("a device's key opens no recorded session, but lets a thief pose as that device alone", async () => {
  const server = sessionServer();
  const recorded = await shakeHands(server, device);
  const s1 = await reference.decapsulate(deviceSecret, recorded.hello.subarray(5, 1125), "server");
  await assertRejects(() =>
    reference.finish(pkS, recorded.hello, recorded.welcome, {
      s1,
      ephemeral: deviceSecret,
      caller: deviceSecret,
    }), Error);
  assertMatch(
    String(await call(server, await shakeHands(server, device))),
    new RegExp(fingerprint(DEVICE.publicKey)),
  );
  await assertRejects(
    () => shakeHands(server, { claimed: OTHER.publicKey, held: DEVICE.secretKey }),
    Error,
  );
});

Deno.test("a ticket gives nothing without its session's key, and with that only an hour", async () => {
  using clock = fixClock();
  const server = sessionServer();
  const [victim, thief] = [await shakeHands(server, device), await shakeHands(server)];
  assertEquals(await call(server, { ticket: victim.ticket, key: thief.key }), 403);
  clock.now += victim.life - 1;
  assert(await call(server, victim) !== 403);
  clock.now++;
  assertEquals(await call(server, victim), 403);
});

Deno.test("an epoch's secret opens that epoch's sessions only with the server's key, and is gone in two hours", async () => {
  using clock = fixClock();
  const { store, replay, secrets } = sharedStores();
  const server = sessionServer({ store }, undefined, { replay });
  const first = await shakeHands(server);
  const [id] = secrets.keys();
  const stolen = Buffer.from(store.get(id!)!, "base64url");
  assertEquals(reference.openTicket(first.ticket, serverSecret, stolen), first.key);
  assertThrows(() => reference.openTicket(first.ticket, deviceSecret, stolen), Error);
  clock.now += 3_600_000;
  const later = await shakeHands(server);
  assertThrows(() => reference.openTicket(later.ticket, serverSecret, stolen), Error);
  clock.now += 3_600_000;
  assertEquals(store.get(id!), undefined);
});
