import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { deepStrictEqual } from "node:assert";
import { z } from "zod";
import {
  ClientError,
  open,
  openBytes,
  reply,
  seal,
  sealBytes,
  SerializationError,
  SerializationKey,
  ServerMechanism,
} from "../../mod.ts";
import { codecFor, keyOf, type Notation, valueFor } from "../support/crate.ts";
import { hex, KEY } from "../support/data.ts";
import { ask, direct, serverWith } from "../support/http.ts";
import blobs from "./crate/blobs.json" with { type: "json" };
import exchanges from "./crate/exchanges.json" with { type: "json" };
import odd from "./crate/odd_plaintexts.json" with { type: "json" };

Deno.test("each of the crate's blobs opens to its value, which seals to the same plaintext", () => {
  assertEquals(blobs.length, 74);
  for (const { name, type, value, key, blob, plaintext } of blobs) {
    const [codec, expected] = [codecFor(type), valueFor(type, value)];
    deepStrictEqual(open(hex(blob), keyOf(key), { codec }), expected, name);
    assertEquals(openBytes(seal(expected, KEY, { codec }), KEY).toHex(), plaintext, name);
  }
  assertEquals(SerializationKey.Value("k"), "k");
});

Deno.test("what the crate refuses is refused; what it accepts too, unless something would be lost", () => {
  for (const { name, type, plaintext, accepted, value } of odd) {
    const opening = () => open(sealBytes(hex(plaintext), KEY), KEY, { codec: codecFor(type) });
    if (accepted && !/trailing|repeated/.test(name)) {
      assertEquals(opening(), valueFor(type, value), name);
    } else assertEquals(assertThrows(opening, SerializationError).kind, "decode", name);
  }
});

const recorded = exchanges as Notation[];

Deno.test("the crate's client is answered as the crate's server answers it", async () => {
  const received: unknown[] = [];
  const routes = recorded.slice(0, 4).map(
    ({ request, response, key, requestType, replyType, replyValue }) => {
      const [path, options] = [request.target.split("?")[0], { codec: codecFor(requestType) }];
      const start = request.method === "GET"
        ? ServerMechanism.get(path).encryptedQuery(keyOf(key), options)
        : ServerMechanism.post(path).encryption(keyOf(key), options);
      return (start as ServerMechanism).onconnect((...[value]: unknown[]) => {
        received.push(value);
        return reply.sealed(valueFor(replyType, replyValue), {
          codec: codecFor(replyType),
          status: response.status,
        });
      });
    },
  );
  const server = serverWith([
    ...routes,
    ServerMechanism.get("/health").onconnect(() => reply.json("ok")),
    ServerMechanism.post("/items").json(z.object({ name: z.string(), count: z.int() }))
      .onconnect((item) => reply.json({ id: 1, ...item }, { status: 201 })),
    ServerMechanism.get("/items").query(
      z.object({ name: z.string(), page: z.int(), exact: z.boolean() }),
    )
      .onconnect(({ name, page }) => reply.json([{ id: page, name, count: 1 }])),
  ], { ignoreTrailingSlash: true });
  const differences: Record<string, number> = { "right key, wrong type": 400, "wrong method": 405 };
  for (
    const { name, request, response, sealed, key, replyType, requestType, requestValue } of recorded
  ) {
    const answer = await ask(server, request.target, {
      ...request,
      body: request.body ? hex(request.body) : null,
    });
    assertEquals(answer.status, differences[name] ?? response.status, name);
    if (replyType === null) continue;
    const read = (bytes: Uint8Array) => sealed ? openBytes(bytes, keyOf(key)) : bytes;
    assertEquals(read(await answer.bytes()), read(hex(response.body)), name);
    if (sealed) assertEquals(received.pop(), valueFor(requestType, requestValue), name);
  }
});

Deno.test("our client writes what the crate's does, and reads its server's replies", async () => {
  for (
    const { name, request, response, sealed, key, requestType, requestValue, replyType, replyValue }
      of recorded
  ) {
    const secretOf = (url: string, body: Uint8Array) => {
      const token = new URL(url, "http://h").searchParams.get("data");
      return openBytes(
        token ? Uint8Array.fromBase64(token, { alphabet: "base64url" }) : body,
        keyOf(key),
      );
    };
    const fetch = async (sent: Request) => {
      if (sealed) {
        assertEquals(
          secretOf(sent.url, await sent.bytes()),
          secretOf(request.target, hex(request.body)),
          name,
        );
      }
      return new Response(hex(response.body), response);
    };
    let call = direct({ fetch }).binding(false).build()[request.method.toLowerCase() as "get"](
      request.target.split("?")[0],
    );
    if (sealed) {
      const options = {
        codec: codecFor(requestType),
        replyCodec: replyType ? codecFor(replyType) : undefined,
      };
      call = call[request.method === "GET" ? "encryptedQuery" : "encryption"](
        valueFor(requestType, requestValue),
        keyOf(key),
        options,
      );
    }
    if (replyType === null) {
      await assertRejects(() => call.send(), ClientError, `answered ${response.status}`);
    } else {assertEquals(await call.result(), {
        ok: response.status < 300,
        status: response.status,
        value: valueFor(replyType, replyValue),
      });}
  }
  const bound = direct({ fetch: () => new Response(null, { status: 403 }) }).build();
  await assertRejects(
    () => bound.post("/").encryption(1, KEY).send(),
    ClientError,
    ".binding(false)",
  );
});
