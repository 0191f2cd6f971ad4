// The package agrees with every vector.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as zero from "../../mod.ts";
import { fingerprint, publicKeyOf } from "../../public_key.ts";
import { normalizePath } from "../../server/request/target.ts";
import { parseKey } from "../../veil/age/keys.ts";
import { cipherSuite, identityOf } from "../../veil/age/suite.ts";
import { ClientExchange, readRequest } from "../../veil/channel/exchange.ts";
import { answer } from "../../veil/channel/handshake.ts";
import { formatHead, parseHead } from "../../veil/channel/head.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { mayResendAfterProof, mayResendInNewSession } from "../../veil/channel/resend.ts";
import { SocketFrames } from "../../veil/channel/socket.ts";
import { hex } from "../support/data.ts";
import { finish } from "../support/reference_session.ts";
import { counting } from "./inputs.ts";
import { makeVectors } from "./make_vectors.ts";
import blobs from "./vectors/blobs.json" with { type: "json" };
import channel from "./vectors/channel.json" with { type: "json" };
import handshake from "./vectors/handshake.json" with { type: "json" };
import paths from "./vectors/paths.json" with { type: "json" };
import refusals from "./vectors/refusals.json" with { type: "json" };
import resending from "./vectors/resending.json" with { type: "json" };
import sockets from "./vectors/sockets.json" with { type: "json" };
import streams from "./vectors/streams.json" with { type: "json" };

function clientFor(request: typeof sockets.opening, key = blobs.keyBytes, mode = 0) {
  const credential = { key: new ChannelKey(hex(key)), mode, caller: hex(request.callerBytes) };
  const exchange = new ClientExchange(
    credential,
    request,
    parseHead(request.head, true)!,
    request.time,
    () => hex(channel.salt),
  );
  assertEquals(exchange.header, request.header);
  assertEquals(readRequest(request.header, mode, request)!.open(credential.key)!.id, request.id);
  return exchange;
}

Deno.test("the files are what the kit's own implementation makes", async () => {
  assertEquals(await makeVectors(), {
    blobs,
    streams,
    channel,
    handshake,
    refusals,
    sockets,
    paths,
    resending,
  });
});

Deno.test("blobs and streams", async () => {
  const { key } = blobs;
  assertEquals(zero.callerKey(key, blobs.callerKey.caller), blobs.callerKey.key);
  for (const { blob, context, plaintext } of blobs.valid) {
    assertEquals(zero.openBytes(hex(blob), key, { context }).toHex(), plaintext);
  }
  for (const { blob, context } of blobs.refused) {
    assertThrows(() => zero.openBytes(hex(blob), key, { context }), zero.SerializationError);
  }
  const open = (stream: string) =>
    new Response(
      new Blob([hex(stream)]).stream().pipeThrough(
        zero.openStream(key, { context: streams.context }),
      ),
    ).bytes();
  for (const { stream, length } of streams.valid) {
    assertEquals((await open(stream)).toHex(), counting(length).toHex());
  }
  for (const { stream } of streams.refused) {
    await assertRejects(() => open(stream), zero.SerializationError);
  }
});

Deno.test("requests, replies and refusals", () => {
  const [client, post] = channel.requests.map((request) => clientFor(request));
  assertEquals(
    post!.takeWriter().write(hex(channel.requests[1]!.plaintext), true).toHex(),
    channel.requests[1]!.body,
  );
  function read({ status, header, body }: { status: number; header: string | null; body: string }) {
    const opened = client!.openReply(status, header ?? "");
    assert(opened);
    return [formatHead(opened.head), opened.reader.readWhole(hex(body)).toHex()];
  }
  for (const reply of channel.replies) assertEquals(read(reply), [reply.head, reply.plaintext]);
  for (const reply of channel.refusedReplies) assertThrows(() => read(reply), Error);
  for (const { header, reason, now, window } of refusals.valid) {
    assertEquals(client!.openProof(header, ""), {
      reason: reason === "copy" ? "replayed" : "stale",
      now,
      window,
    });
  }
  for (const { header } of refusals.refused) assertEquals(client!.openProof(header, ""), undefined);
});

Deno.test("handshakes", async () => {
  const { secretKey, publicKey, pkS } = handshake.server;
  assertEquals([await publicKeyOf(secretKey), fingerprint(publicKey)], [
    publicKey,
    handshake.server.fingerprint,
  ]);
  const [suite, identity] = [await cipherSuite(), await identityOf(parseKey(secretKey, "secret"))];
  for (const { caller, client, server, firstRequest, refusedWelcome } of handshake.handshakes) {
    const callerSecret = caller ? parseKey(caller.secretKey, "secret").bytes : undefined;
    const secrets = {
      s1: hex(server.s1),
      ephemeral: hex(client.ephemeralSecret),
      caller: callerSecret,
    };
    const keyAfter = async (welcome: string) =>
      (await finish(hex(pkS), hex(client.hello), welcome, secrets)).key.toString("hex");
    assertEquals(await keyAfter(server.header), server.key);
    await assertRejects(() => keyAfter(refusedWelcome));
    // Our HPKE library takes no fixed randomness, so our server gives the same hello a welcome of its own.
    const ours = await answer(suite, identity, hex(client.hello));
    const welcome = ours.welcome({ ...server, ticket: hex(server.ticket) }, counting);
    assertEquals(await keyAfter(welcome.toBase64({ alphabet: "base64url" })), ours.key.toHex());
    clientFor(firstRequest, server.key, 1);
  }
});

Deno.test("sockets", () => {
  const start = () =>
    new SocketFrames(clientFor(sockets.opening).openSocket(sockets.answer.header)!.keys, {
      wall: 0,
      steady: 0,
    });
  const end = start();
  const [text, , , bytes] = sockets.client.map(({ payload }) => hex(payload));
  assertEquals(
    [
      end.sealPiece(2, text!, 16),
      end.sealHeartbeat(),
      end.sealNewKey({ wall: 3.6e6, steady: 0 })!,
      end.sealPiece(3, bytes!, 16),
      end.sealClose({ code: 1000, reason: "bye" }),
    ].map((frame) => frame.toHex()),
    sockets.client.map(({ frame }) => frame),
  );
  assertEquals(sockets.server.map(({ frame }) => end.open(hex(frame))).at(-1), {
    code: 1000,
    reason: "bye",
  });
  for (const { frames } of sockets.refusedByClient) {
    const end = start();
    assertThrows(() => frames.forEach((frame) => end.open(hex(frame))), Error);
  }
});

Deno.test("paths, and when a POST may be sent again", () => {
  for (const { sent, sealed } of paths) assertEquals(normalizePath(sent), sealed);
  for (const { why, sentAt, reason, now, window, waited, maySendAgain } of resending.afterProof) {
    const proof = { reason: reason === "copy" ? "replayed" : "stale", now, window } as const;
    assertEquals(mayResendAfterProof(sentAt, proof, waited), maySendAgain, why);
  }
  const terms = (now: number, since: number) => ({ now, since, life: 0, ticket: new Uint8Array() });
  for (
    const { why, oldNow, since, newNow, waited, maySendAgain } of resending.afterUnknownSession
  ) {
    assertEquals(
      mayResendInNewSession(terms(oldNow, 0), terms(newNow, since), waited),
      maySendAgain,
      why,
    );
  }
});
