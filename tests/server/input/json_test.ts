import { assert, assertEquals, assertMatch } from "@std/assert";
import { Buffer } from "node:buffer";
import { z } from "zod";
import { reply, ServerMechanism } from "../../../server/mod.ts";
import { bytesOf } from "../../support/data.ts";
import { ask, direct, outcome, postJson, serverWith } from "../../support/http.ts";

const Tree: z.ZodType = z.lazy(() => z.array(Tree));
const Items = z.object({ items: z.array(z.object({ name: z.string() })) });
const server = serverWith([
  ServerMechanism.post("/").json().onconnect((value) => reply.json(value)),
  ServerMechanism.post("/items").json(Items).onconnect(() => reply()),
  ServerMechanism.post("/tree").json(Tree).onconnect(() => reply()),
  ServerMechanism.post("/async").json(z.number().refine((n) => Promise.resolve(n > 0)))
    .onconnect((n) => reply.json(n)),
]);

const utf16 = (text: string) => Uint8Array.from(Buffer.from(text, "utf16le"));
const utf16be = (text: string) => Uint8Array.from(Buffer.from(text, "utf16le").swap16());

Deno.test("JSON works as people really send it", async () => {
  const cases: [BodyInit, string][] = [
    ['"é"', "application/json; charset=utf-8"],
    ['"é"', 'Application/JSON;Charset="UTF-8"'],
    ['"é"', "application/vnd.api+json"],
    ['\uFEFF"é"', "application/json"],
    [utf16('\uFEFF"é"'), "application/json"],
    [utf16be('\uFEFF"é"'), "application/json"],
    [utf16('"é"'), "application/json; charset=utf-16le"],
    [utf16be('"é"'), "application/json; charset=utf-16"],
    [Uint8Array.of(34, 0xe9, 34), "application/json; charset=iso-8859-1"],
  ];
  for (const [body, type] of cases) {
    assertEquals(await outcome(postJson(server, "/", body, type)), '200 "é"');
  }
});

Deno.test("a body that is not good JSON is refused with the cause", async () => {
  const cases: [BodyInit, string, RegExp][] = [
    ["", "application/json", /^400 .*missing/],
    ['{"password":hunter2}', "application/json", /^400 The body is not valid JSON at position 12$/],
    [Uint8Array.of(34, 0xff, 34), "application/json", /^400 .*not valid UTF-8/],
    ['{"id":9007199254740993}', "application/json", /^400 .* at id .*too large/],
    ["[1e999]", "application/json", /^400 .*too large/],
    ["{}", "text/plain", /^415 .*Content-Type/],
    ["{}", "application/jsonp", /^415 .*Content-Type/],
    ["{}", "application/json; charset=nope", /^415 .*charset/],
  ];
  for (const [body, type, expected] of cases) {
    assertMatch(await outcome(postJson(server, "/", body, type)), expected);
  }
  assertMatch(await outcome(ask(server, "/", { method: "POST" })), /^400 .*missing/);
  assertMatch(await outcome(ask(server, "/", { method: "POST", body: bytesOf("1") })), /^415/);
});

Deno.test("a mismatch names the field, and the list of problems is bounded", async () => {
  const response = await postJson(
    server,
    "/items",
    JSON.stringify({ items: Array(5000).fill({}) }),
  );
  const text = await response.text();
  const { detail, errors } = JSON.parse(text);
  assertMatch(detail, /at items\[0\]\.name/);
  assertEquals([response.status, errors.length, errors[9].path], [400, 10, "items[9].name"]);
  assert(text.length < 3000);
});

Deno.test("nesting that would overflow a validator is a 400", async () => {
  const body = "[".repeat(100_000) + "]".repeat(100_000);
  assertMatch(await outcome(postJson(server, "/tree", body)), /^400 .*nested/);
  assertEquals(server.errors, []);
});

Deno.test("a schema may be asynchronous", async () => {
  assertEquals(await outcome(postJson(server, "/async", "1")), "200 1");
  assertMatch(await outcome(postJson(server, "/async", "-1")), /^400/);
});

Deno.test("a time may be spelled as Python, SQL and strftime do, but needs its zone", async () => {
  const server = serverWith(
    ServerMechanism.post("/").json(z.date()).onconnect((at) => reply.json(at.getTime())),
  );
  const read = (text: string) => outcome(postJson(server, "/", JSON.stringify(text)));
  for (const text of ["1970-01-01 01:00:01+01:00", "1970-01-01T01:30:01+0130"]) {
    assertEquals(await read(text), "200 1000");
  }
  assertEquals((await read("1970-01-01 00:00:01")).slice(0, 3), "400");
});

Deno.test("bare digits reach a declared bigint, both ways, and nothing else is rounded", async () => {
  const Ids = z.object({
    ids: z.array(z.bigint()),
    n: z.number().optional(),
    text: z.string().optional(),
  });
  const server = serverWith(
    ServerMechanism.post("/").json(Ids).onconnect((value) =>
      reply.json(value, { bigints: "number" })
    ),
  );
  const text = `{"ids":[1,9007199254740992,-9007199254740993,12345678901234567000,${
    10n ** 400n
  }],"n":1e+21,"text":"9007199254740993"}`;
  assertEquals(await outcome(postJson(server, "/", text)), `200 ${text}`);
  for (const name of ["n", "other"]) {
    assertMatch(
      await outcome(postJson(server, "/", `{"ids":[],"${name}":9007199254740993}`)),
      /^400 .*too large/,
    );
  }
  const value = { ids: [2n ** 64n - 1n] };
  for (const bigints of ["string", "number"] as const) {
    assertEquals(await direct(server).build().post("/").json(value, { bigints }).send(Ids), value);
  }
  assertEquals(await reply.json(value).text(), '{"ids":["18446744073709551615"]}');
  const Either = z.union([z.object({ a: z.string() }), z.object({ a: z.bigint() }), z.bigint()]);
  for (const sent of [{ a: 2n ** 60n + 1n }, 2n ** 60n + 1n]) {
    const other = direct({ fetch: () => reply.json(sent, { bigints: "number" }) }).build();
    assertEquals(await other.get("/").send(Either), sent);
  }
});

Deno.test("a key that comes twice is refused by name", async () => {
  for (const body of ['{"a":1,"a":2}', '[{"b":{"a":1}},{"a" :{"b":1},"\\u0061":2}]']) {
    assertMatch(await outcome(postJson(server, "/", body)), /^400 .*key a twice/);
  }
  assertMatch(
    await outcome(postJson(server, "/", '{"a":{"a":":"},"__proto__":[{"a":1}]}')),
    /^200/,
  );
});
