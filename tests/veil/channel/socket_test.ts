import { assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { createHash } from "node:crypto";
import { concat, uint64 } from "../../../internal/bytes.ts";
import { toUtf8 } from "../../../internal/text.ts";
import { ClientExchange, readRequest } from "../../../veil/channel/exchange.ts";
import { BrokenFrames } from "../../../veil/channel/frames.ts";
import { ChannelKey } from "../../../veil/channel/keys.ts";
import { type Piece, SocketFrames } from "../../../veil/channel/socket.ts";
import v1 from "../../frozen/socket_v1.json" with { type: "json" };
import { direction } from "../../support/reference_socket.ts";

const START = { wall: 0, steady: 0 };
const filled = (byte: number) => (length: number) => new Uint8Array(length).fill(byte);
const endWith = (sending: number, receiving: number) =>
  new SocketFrames({ sending: filled(sending)(32), receiving: filled(receiving)(32) }, START);
/** One of our ends, and the second implementation as its peer. */
const withPeer = () => [endWith(1, 2), direction(filled(2)(32)), direction(filled(1)(32))] as const;
const count = (value: number) => concat([uint64(value)]);
const NONE = new Uint8Array();

Deno.test("the frozen socket opens at both ends, and is sealed again to the same bytes", () => {
  const key = new ChannelKey(createHash("sha256").update(v1.key).digest());
  const line = { method: "GET", path: "/chat" };
  const server = readRequest(v1.opening, 0, line)!.open(key)!;
  const { head } = server.request!;
  assertEquals([head.query, head.headers.get("upgrade")], ["room=%C3%A9", "websocket"]);
  const client = new ClientExchange(
    { key, mode: 0, caller: toUtf8("pump-é") },
    line,
    head,
    1.7e12,
    filled(1),
  );
  assertEquals(client.openSocket(server.sealReply(200, head, filled(2)).header), undefined);
  const opened = client.openSocket(v1.answer)!;
  assertEquals(opened.head.headers.get("veil-socket"), "15000 16");
  assertThrows(() => client.openSocket(v1.answer), TypeError);
  const sealed = server.sealSocket(opened.head, filled(2));
  assertEquals([client.header, sealed.header], [v1.opening, v1.answer]);

  for (
    const [{ keys }, own, other] of [[opened, v1.client, v1.server], [
      sealed,
      v1.server,
      v1.client,
    ]] as const
  ) {
    const end = new SocketFrames(keys, START);
    const frames = [
      end.sealPiece(2, toUtf8('"é"'), 16),
      end.sealHeartbeat(),
      end.sealNewKey({ wall: 3.6e6, steady: 0 })!,
      end.sealPiece(3, Uint8Array.of(1, 0), 16),
      end.sealClose({ code: 4410, reason: "é" }),
    ];
    assertEquals(frames.map((frame) => frame.toHex()), own);
    assertEquals(other.map((frame) => end.open(Uint8Array.fromHex(frame))), [
      { type: 2, bytes: toUtf8('"é"'), cost: 96 },
      undefined,
      undefined,
      { type: 3, bytes: Uint8Array.of(1, 0), cost: 96 },
      { code: 4410, reason: "é" },
    ]);
    assertEquals([keys.sending, keys.receiving].map((key) => key.some(Boolean)), [false, false]);
  }
  const again = server.sealSocket(opened.head, filled(3)).keys;
  assertNotEquals(
    new SocketFrames(again, START).sealPiece(2, toUtf8('"é"'), 16).toHex(),
    v1.server[0],
  );
});

Deno.test("a frame is padded to a multiple, with its type in it", () => {
  const sizeOf = (length: number, pad: number) =>
    endWith(1, 2).sealPiece(3, new Uint8Array(length), pad).length - 16;
  assertEquals([sizeOf(0, 1), sizeOf(0, 8), sizeOf(7, 8), sizeOf(8, 8)], [1, 8, 8, 16]);
});

Deno.test("a key is changed after an hour by either clock, and not before", () => {
  const end = endWith(1, 2);
  const changes = [[3.6e6 - 1, 0], [0, 3.6e6], [0, 7.2e6 - 1], [3.6e6, 3.6e6]].map((
    [wall, steady],
  ) => end.sealNewKey({ wall: wall!, steady: steady! }) !== undefined);
  assertEquals(changes, [false, true, false, true]);
});

Deno.test("a frame that is malformed or out of place fails, and so do all that follow", () => {
  type Peer = ReturnType<typeof direction>;
  const cases: [string, (peer: Peer) => Uint8Array][] = [
    ["was altered", (peer) => (peer.seal(2, NONE), peer.seal(2, NONE))],
    ["was altered", () => endWith(1, 2).sealHeartbeat()],
    ["is too large", (peer) => peer.seal(3, new Uint8Array(65_536))],
    ["is too small", (peer) => peer.seal(1, new Uint8Array(16_383))],
    ["unknown type", (peer) => peer.seal(7, NONE)],
    ["unknown type", (peer) => peer.seal(0, NONE)],
    ["wrong count", (peer) => peer.seal(4, new Uint8Array(9))],
    ["wrong count", (peer) => peer.seal(4, count(1))],
    ["malformed close", (peer) => peer.seal(6, Uint8Array.of(3))],
    ["malformed close", (peer) => peer.seal(6, Uint8Array.of(3, 232, 255))],
  ];
  for (const [words, make] of cases) {
    const [end, peer] = withPeer();
    assertThrows(() => end.open(make(peer)), BrokenFrames, words);
    assertThrows(() => end.open(peer.seal(2, NONE)), BrokenFrames, "after the socket's end");
  }
  const [end, peer] = withPeer();
  for (const [type, length] of [[1, 16_384], [3, 65_535]] as const) {
    assertEquals((end.open(peer.seal(type, new Uint8Array(length))) as Piece).bytes.length, length);
  }
  assertEquals(end.open(peer.seal(6, Uint8Array.of(3, 232))), { code: 1000, reason: "" });
  assertThrows(() => end.open(peer.seal(2, NONE)), BrokenFrames, "after the socket's end");
});

/** With its type, its tag and the 64 for each frame, it takes a 32nd of the window. */
const SHARE = new Uint8Array(32_768 - 81);

Deno.test("a sender has room until a window is unread, and a count never goes back", () => {
  const [end, peer] = withPeer();
  function fill() {
    let sent = 0;
    for (; end.hasRoom && sent < 99; sent++) end.sealPiece(3, SHARE, 1);
    return sent;
  }
  assertEquals(fill(), 32);
  for (const read of [65_536, 65_536]) end.open(peer.seal(4, count(read)));
  assertEquals(fill(), 2);
  end.open(peer.seal(4, count(34 * 32_768)));
  assertEquals(fill(), 32);
  assertThrows(() => end.open(peer.seal(4, count(65_536))), BrokenFrames, "wrong count");
});

Deno.test("a receiver reports each quarter of the window, and refuses what is past it", () => {
  const [end, peer, listener] = withPeer();
  const receive = () => end.open(peer.seal(3, SHARE)) as Piece;
  const reports = Array.from({ length: 32 }, receive).slice(0, 17).flatMap((piece, at) => {
    const heartbeat = end.markRead(piece);
    return heartbeat ? [[at + 1, listener.open(heartbeat).payload.readUInt32BE(4) / 32_768]] : [];
  });
  assertEquals(reports, [[8, 8], [16, 16]]);
  Array.from({ length: 16 }, receive);
  assertThrows(receive, BrokenFrames, "past the window");
});
