// Keys, options and plaintexts as other programs and other languages give them.

import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { runInNewContext } from "node:vm";
import { z } from "zod";
import * as zero from "../../mod.ts";
import { hex, KEY } from "../support/data.ts";
import { direct, serverWith } from "../support/http.ts";

const { open, seal, SerializationError } = zero;
const foreign = (plaintext: string) => zero.sealBytes(hex(plaintext), KEY);

Deno.test("a key that was copied badly is named as such, but never shown", async () => {
  const cases = {
    "line break": `${KEY}\r\n`,
    "order mark": `\uFEFF${KEY}`,
    space: ` ${KEY}`,
    quotes: `'${KEY}'`,
  };
  for (const [words, key] of Object.entries(cases)) {
    const error = assertThrows(() => open(seal(1, KEY), ["other", key]), SerializationError, words);
    assert(!error.message.includes(KEY));
    assertEquals(open(seal(1, key), key), 1);
    const stream = new Blob(["a"]).stream().pipeThrough(zero.sealStream(KEY));
    await assertRejects(
      () => stream.pipeThrough(zero.openStream(key)).getReader().read(),
      SerializationError,
      words,
    );

    let told = "";
    const serve = (key: string) =>
      direct(
        serverWith(zero.ServerMechanism.post("/").encryption(key).onconnect(() => zero.reply()), {
          onRefused: (_reason, _context, detail) => told = detail,
        }),
      ).build().post("/");
    await assertRejects(() => serve(key).encryption(1, KEY).send(), zero.ClientError, "403");
    assertMatch(told, new RegExp(words));
    await assertRejects(() => serve(KEY).encryption(1, key).send(), zero.ClientError, words);
  }
});

Deno.test("opened bytes own their buffer, wherever they are", () => {
  const bytes = Uint8Array.of(1, 2);
  const opened = [
    open<Uint8Array>(seal(bytes, KEY), KEY),
    open<{ a: Uint8Array[] }>(seal({ pin: "1234", a: [bytes] }, KEY), KEY).a[0]!,
    ...open<Set<Uint8Array>>(seal(new Set([bytes]), KEY), KEY),
  ];
  for (const one of opened) assertEquals(new Uint8Array(one.buffer), bytes);
});

Deno.test("values and keys of another realm work, and an instance is named", () => {
  const source = "({ a: [new Date(5), new Map([[1, new Set([2])]])], b: new Uint8Array(32) })";
  const value = runInNewContext(source);
  const expected = { a: [new Date(5), new Map([[1, new Set([2])]])], b: new Uint8Array(32) };
  assertEquals(open(seal(value, value.b), value.b), expected);
  assertThrows(
    () => seal(runInNewContext("new (class Map {})"), KEY),
    SerializationError,
    "instance",
  );
  assertThrows(() => seal(new URL("http://localhost/"), KEY), SerializationError, "URL");
});

Deno.test("options of the wrong kind are refused", () => {
  const blob = seal("text", KEY);
  const post = zero.ServerMechanism.post("/");
  const mistakes = [
    () => seal(1, KEY, "session" as never),
    () => open(blob, KEY, z.number() as never),
    () => zero.sealToken(1, KEY, 60_000 as never),
    () => zero.sealBytes(blob, KEY, blob as never),
    () => zero.openBytes(blob, KEY, { schema: z.number() } as never),
    () => zero.sealStream(KEY, { expiresIn: 1 } as never),
    () => new zero.Server(8080 as never),
    () => new zero.Server({ onError: "log" as never }),
    () => new zero.Server({ replay: new zero.MemoryReplayStore() as never }),
    () => new zero.Server({ replay: { store: {} as never } }),
    () => new zero.MemoryReplayStore(100 as never),
    () => post.encryption(KEY, z.number(), true as never),
    () => post.encryption(KEY, { strict: "false" as never }),
    () => zero.reply.html("", 404 as never),
    () => zero.getLocationSync(zero.PageTemplate.Default() as never),
  ];
  for (const mistake of mistakes) assertThrows(mistake, TypeError, "Cannot");
});

Deno.test("64-bit integers open as dates, as keys, and as the numbers that a schema asks for", () => {
  const time = "cf 0000019b76daa800";
  assertEquals(open(foreign(`c1 02 92 01 ${time}`), KEY), new Date(1767225600000));
  assertEquals(open(foreign(`81 ${time} 01`), KEY), { 1767225600000: 1 });
  const schema = z.tuple([z.number().catch(0), z.bigint()]);
  assertEquals(open(foreign(`92 ${time} ${time}`), KEY, { schema }), [
    1767225600000,
    1767225600000n,
  ]);
  assertThrows(() => open(foreign("81 cf ffffffffffffffff 01"), KEY), SerializationError, "64-bit");
});

Deno.test("two keys never become one", () => {
  const twice = [
    "82 01 00 a131 00",
    "91 82 a161 00 a161 01",
    "c1 02 95 02 01 00 01 00",
    "c1 02 93 03 01 01",
    "c1 02 95 06 a161 00 a161 00",
  ];
  for (const one of twice) assertThrows(() => open(foreign(one), KEY), SerializationError, "twice");
});

Deno.test("the operator and the sender learn why an authentic body is malformed", async () => {
  const told: string[] = [];
  const route = zero.ServerMechanism.post("/").encryption(KEY).onconnect(() => zero.reply());
  const server = serverWith(route, { onRefused: (reason, _, detail) => told.push(reason, detail) });
  const body = foreign("d6 ff 6955b900");
  const response = await server.fetch(new Request("http://localhost/", { method: "POST", body }));
  assertMatch(told.join(), /^malformed,.*extension/);
  assertMatch(JSON.stringify(zero.openToken((await response.json()).sealed, KEY)), /extension/);
});
