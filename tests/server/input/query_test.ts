import { assertEquals, assertMatch } from "@std/assert";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import type { StandardSchemaV1 } from "../../../server/deps.ts";
import { reply, ServerMechanism } from "../../../server/mod.ts";
import { ask, outcome, serverWith } from "../../support/http.ts";

/** What the handler got, or else the refusal. */
async function read(schema: StandardSchemaV1 | undefined, query: string) {
  let seen: unknown;
  const route = ServerMechanism.get("/").query(schema).onconnect((value) => {
    seen = value;
    return reply();
  });
  const answer = await outcome(ask(serverWith(route), `/?${query}`));
  return seen ?? answer;
}

const SCHEMAS: Record<string, StandardSchemaV1> = {
  Zod: z.object({
    page: z.number(),
    on: z.boolean(),
    tag: z.array(z.string()),
    code: z.string(),
    ids: z.array(z.number()),
    size: z.literal([1, 2]),
    since: z.date(),
    big: z.bigint(),
  }).partial(),
  Valibot: v.partial(v.object({
    page: v.number(),
    on: v.boolean(),
    tag: v.array(v.string()),
    code: v.string(),
    ids: v.array(v.number()),
    size: v.picklist([1, 2]),
    since: v.date(),
    big: v.bigint(),
  })),
  ArkType: type({
    page: "number",
    on: "boolean",
    tag: "string[]",
    code: "string",
    ids: "number[]",
    size: "1 | 2",
    since: "Date",
    big: "bigint",
  }).partial(),
};

for (const [library, schema] of Object.entries(SCHEMAS)) {
  Deno.test(`a query arrives typed with ${library}`, async () => {
    const cases: [string, unknown][] = [
      ["page=2&on=true&tag=a&code=007", { page: 2, on: true, tag: ["a"], code: "007" }],
      ["code=a+b%2Bc&tag=1&tag=true", { code: "a b+c", tag: ["1", "true"] }],
      ["ids=1&size=2&on=false&code=", { ids: [1], size: 2, on: false, code: "" }],
      ["since=1970-01-02&big=9007199254740993", { since: new Date(864e5), big: 2n ** 53n + 1n }],
      ["", {}],
    ];
    for (const [query, expected] of cases) assertEquals(await read(schema, query), expected);
  });

  Deno.test(`a query that ${library} cannot take is a 400 that names the field`, async () => {
    const queries = [
      ...["page=", "page=+", "page=0x10", "page=1&page=2", "page=9007199254740993", "on=yes"],
      ...["ids=1&ids=x", "since=2023-02-30", "code=%ff", "code=a&code=b"],
    ];
    for (const query of queries) {
      assertMatch(String(await read(schema, query)), new RegExp(`^400 .*${query.split("=")[0]}`));
    }
  });
}

Deno.test("defaults apply, a required list may be empty, and unions are tried", async () => {
  const schema = z.object({ page: z.number().default(1), tags: z.array(z.string()) });
  assertEquals(await read(schema, ""), { page: 1, tags: [] });
  const either = z.union([z.object({ id: z.number() }), z.object({ name: z.string() })]);
  assertEquals(await read(either, "id=4"), { id: 4 });
  assertEquals(await read(z.record(z.string(), z.number()), "a=1&b=2"), { a: 1, b: 2 });
});

Deno.test("with no schema the values are text, and __proto__ is a field like any other", async () => {
  assertEquals(Object.entries(await read(undefined, "a=1&b=2&b=3&__proto__=x&c")), [
    ["a", "1"],
    ["b", ["2", "3"]],
    ["__proto__", "x"],
    ["c", ""],
  ]);
});
