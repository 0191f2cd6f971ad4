// The tests in this folder are the ones that `deno task mutate` runs. They use nothing but the core.

import { assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { createHash } from "node:crypto";
import {
  concat,
  fromBase64Url,
  randomBytes,
  toBase64Url,
  uint64,
} from "../../../internal/bytes.ts";
import { latin1, toUtf8 } from "../../../internal/text.ts";
import { sealBlob } from "../../../veil/blob.ts";
import {
  ClientExchange,
  formatHello,
  Mode,
  readHello,
  readRequest,
} from "../../../veil/channel/exchange.ts";
import { formatHead, type Head, parseHead } from "../../../veil/channel/head.ts";
import { ChannelKey } from "../../../veil/channel/keys.ts";
import { openProof, sealProof } from "../../../veil/channel/proof.ts";
import v1 from "../../frozen/channel_v1.json" with { type: "json" };
import network from "../../frozen/network_v1.json" with { type: "json" };

const keyOf = (text: string) => new ChannelKey(createHash("sha256").update(text).digest());
const key = keyOf(v1.callerKey);
const line = { method: "POST", path: v1.request.path };
const EMPTY: Head = { length: 0, query: "", headers: new Map() };
const bytesOf = (token: string) => fromBase64Url(token)!;
const changed = (token: string, at: number) =>
  toBase64Url(bytesOf(token).map((byte, place) => place === at ? byte ^ 1 : byte));

const client = (head = EMPTY, random = randomBytes, own = key) =>
  new ClientExchange(
    { key: own, mode: Mode.SharedKey, caller: toUtf8("pump-é") },
    line,
    head,
    1.7e12,
    random,
  );
const server = (header: string) => readRequest(header, Mode.SharedKey, line)!.open(key)!;
const frozenSalt = () => bytesOf(v1.request.header).slice(10, 42);

Deno.test("the frozen request opens, and is sealed again to the same bytes", () => {
  const exchange = server(v1.request.header);
  const { head, reader } = exchange.request!;
  assertEquals(readRequest(v1.request.header, 0, line)!.caller, toUtf8("pump-é"));
  assertEquals([exchange.sentAt, head.query, head.headers.get("x-a")], [
    1.7e12,
    "q=%E2%9C%93",
    "b",
  ]);
  const body = reader.readWhole(Uint8Array.fromBase64(v1.request.body));
  const again = client(head, frozenSalt);
  assertEquals([again.header, again.takeWriter().write(body, true).toBase64()], [
    v1.request.header,
    v1.request.body,
  ]);
  assertThrows(() => again.takeWriter(), TypeError, "twice");
});

Deno.test("the frozen reply opens, and its header is sealed again to the same bytes", () => {
  const { head, reader } = client(EMPTY, frozenSalt).openReply(v1.reply.status, v1.reply.header)!;
  assertEquals(reader.readWhole(Uint8Array.fromBase64(v1.reply.body)), toUtf8("first é"));
  const nonce = () => bytesOf(v1.reply.header).slice(1, 33);
  assertEquals(
    server(v1.request.header).sealReply(v1.reply.status, head, nonce).header,
    v1.reply.header,
  );
});

Deno.test("each attempt and each reply has keys of its own", () => {
  const [one, other] = [client(), client()];
  const exchange = server(one.header);
  assertNotEquals(exchange.id, server(other.header).id);
  assertEquals([exchange.id.length, exchange.id], [24, server(one.header).id]);
  const [first, second] = [0, 1].map(() =>
    exchange.sealReply(200, { length: 1, headers: new Map() }, randomBytes)
  );
  assertNotEquals(first!.header, second!.header);
  const { reader } = one.openReply(200, first!.header)!;
  assertEquals(reader.readWhole(first!.writer.write(Uint8Array.of(7), true)), Uint8Array.of(7));
  for (
    const [exchange, status, header] of [[other, 200, first!.header], [one, 201, first!.header], [
      one,
      200,
      "é",
    ]] as const
  ) {
    assertEquals(exchange.openReply(status, header), undefined);
  }
});

Deno.test("a request opens only under its own key, mode, method and path", () => {
  const { header } = client();
  assertEquals(readRequest(header, 0, line)!.open(keyOf("other")), undefined);
  for (const moved of [{ ...line, method: "PUT" }, { ...line, path: "/" }]) {
    assertEquals(readRequest(header, 0, moved)!.open(key), undefined);
  }
  assertEquals(readRequest(header, Mode.Session, line), undefined);
  const cutAt = (length: number) => toBase64Url(bytesOf(header).slice(0, length));
  for (const wrong of ["é", changed(header, 0), cutAt(42), cutAt(50)]) {
    assertEquals(readRequest(wrong, 0, line), undefined);
  }
  for (let at = 2; at < bytesOf(header).length; at++) {
    assertEquals(readRequest(changed(header, at), 0, line)?.open(key), undefined);
  }
  assertEquals(server(client({ ...EMPTY, query: "#" }).header).request, undefined);
});

Deno.test("the frozen proofs open, and a proof is bound to its request", () => {
  const salt = () => bytesOf(network.channel.header).slice(10, 42);
  const frozen = client(EMPTY, salt, keyOf("frozen key"));
  assertEquals(
    [network.channel.stale, network.channel.replayed].map((token) => frozen.openProof(token, "")),
    [
      { reason: "stale", now: 1.7e12 + 60_000, window: 30_000 },
      { reason: "replayed", now: 1.7e12 + 1, window: 30_000 },
    ],
  );
  const one = client();
  const proof = { reason: "replayed", now: 5, window: Number.MAX_SAFE_INTEGER } as const;
  const tokens = server(one.header).sealProof(proof, randomBytes);
  assertEquals([
    one.openProof(...tokens),
    one.openProof("", tokens[1]),
    client().openProof(...tokens),
  ], [
    proof,
    { reason: "stale", now: 5 },
    undefined,
  ]);
  const [raw, none] = [randomBytes(32), new Uint8Array()];
  const read = (...parts: number[][]) =>
    openProof(toBase64Url(sealBlob(concat(parts), raw, none)), [raw], none);
  assertEquals([read([3], uint64(1), uint64(1)), read([1], uint64(1))], [undefined, undefined]);
  assertEquals(
    openProof(sealProof({ ...proof, reason: "stale" }, raw, none, randomBytes), [raw], none)!
      .reason,
    "stale",
  );
});

Deno.test("a hello's header is told from a request's", () => {
  assertEquals(bytesOf(formatHello(latin1("\x01a"))), latin1("\x01\x02\x01a"));
  assertEquals(readHello(formatHello(latin1("\x01a"))), latin1("\x01a"));
  assertEquals([client().header, "AQIé"].map(readHello), [undefined, undefined]);
});

Deno.test("a head has one spelling", () => {
  const headers = new Map([["a-1", "b: é"], ["c", ""]]);
  const heads = [
    ["request", "123456789012345\nq=1\na-1:b: é\nc:", {
      length: 123456789012345,
      query: "q=1",
      headers,
    }],
    ["reply", "*\na-1:b: é\nc:", { length: undefined, headers }],
    ["reply", "0", { length: 0, headers: new Map() }],
  ] as const;
  for (const [kind, text, head] of heads) {
    assertEquals([formatHead(head), parseHead(text, kind === "request")], [text, head]);
  }
  for (
    const text of [
      "",
      "01",
      "1 ",
      "-1",
      "1234567890123456",
      "0\nA:b",
      "0\n a:b",
      "0\na",
      "0\na:\r",
      "0\na:\0",
      "0\na:1\na:2",
    ]
  ) {
    assertEquals(parseHead(text, false), undefined, text);
  }
  for (const text of ["0", "0\na#", "0\n a", "0\né"]) {
    assertEquals(parseHead(text, true), undefined, text);
  }
});
