import { assertEquals } from "@std/assert";
import { randomBytes } from "../../internal/bytes.ts";
import { parseKey } from "../../veil/age/keys.ts";
import { cipherSuite, identityOf } from "../../veil/age/suite.ts";
import { answer, greet } from "../../veil/channel/handshake.ts";
import { ask } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { DEVICE, SERVER, sessionServer } from "../support/sessions.ts";

const flipped = (bytes: Uint8Array, at: number) => bytes.with(at, bytes[at]! ^ 1 << at % 8);

systemTest("no changed byte of a hello or a welcome is taken", async () => {
  const identity = await identityOf(parseKey(SERVER.secretKey, "secret"));
  const { hello, finish } = await greet(
    await cipherSuite(),
    identity.publicKey,
    await identityOf(parseKey(DEVICE.secretKey, "secret")),
  );
  const server = sessionServer();
  const sent = Uint8Array.of(1, 2, ...hello);
  for (let at = 0; at < sent.length; at++) {
    const header = flipped(sent, at).toBase64({ alphabet: "base64url", omitPadding: true });
    assertEquals((await ask(server, "/", { headers: { "veil-channel": header } })).status, 403);
  }
  assertEquals(server.errors, []);
  const welcome = (await answer(await cipherSuite(), identity, hello)).welcome({
    now: 1,
    life: 2,
    since: 3,
    ticket: new Uint8Array(9),
  }, randomBytes);
  assertEquals((await finish(welcome))?.since, 3);
  for (let at = 0; at < welcome.length; at++) {
    assertEquals(await finish(flipped(welcome, at)), undefined);
  }
});
