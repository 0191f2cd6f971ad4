import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { type } from "arktype";
import * as fc from "fast-check";
import * as v from "valibot";
import { z } from "zod";
import { type Client, openApi, reply, ServerMechanism } from "../../../mod.ts";
import type { StandardSchemaV1 } from "../../../server/deps.ts";
import { SEEDED } from "../../support/data.ts";
import { fuzz, soup } from "../../support/fuzz.ts";
import { ask, direct, outcome, postJson, serverWith } from "../../support/http.ts";

function serving(schema: StandardSchemaV1) {
  const seen: unknown[] = [];
  const keep = (value: unknown) => (seen.push(value), reply());
  const routes = [
    ServerMechanism.get("/").query(schema).onconnect(keep),
    ServerMechanism.post("/").form(schema).onconnect(keep),
  ];
  return { server: serverWith(routes), seen };
}

/** What the handler got, or else the refusal. */
async function read(schema: StandardSchemaV1, text: string, way: "query" | "form" = "query") {
  const { server, seen } = serving(schema);
  const answer = await outcome(
    way === "query"
      ? ask(server, `/?${text}`)
      : postJson(server, "/", text, "application/x-www-form-urlencoded"),
  );
  return seen[0] ?? answer;
}

const Order = z.object({
  tags: z.array(z.string()),
  page: z.object({ size: z.number(), at: z.array(z.number()).optional() }),
  items: z.array(z.object({ name: z.string(), count: z.number() })),
  limit: z.number(),
}).partial();
const SCHEMAS = {
  Zod: Order,
  Valibot: v.partial(v.object({
    tags: v.array(v.string()),
    page: v.object({ size: v.number(), at: v.optional(v.array(v.number())) }),
    items: v.array(v.object({ name: v.string(), count: v.number() })),
    limit: v.number(),
  })),
  ArkType: type({
    tags: "string[]",
    page: { size: "number", "at?": "number[]" },
    items: type({ name: "string", count: "number" }).array(),
    limit: "number",
  }).partial(),
};

for (const [library, schema] of Object.entries(SCHEMAS)) {
  Deno.test(`indexes, brackets and dots are read with ${library}`, async () => {
    const items = [{ name: "é", count: 1 }, { name: "007", count: 2 }];
    const cases: [string, unknown][] = [
      ["tags[10]=c&tags[0]=a&tags[2]=b", { tags: ["a", "b", "c"] }],
      ["tags%5B999999999999999%5D=a&tags[]=b&tags=c", { tags: ["a", "b", "c"] }],
      ["page[size]=5&page.at[]=1&page.at[]=2", { page: { size: 5, at: [1, 2] } }],
      ["items[0][name]=é&items[1].name=007&items.0.count=1&items[1][count]=2", { items }],
      ["items[][name]=é&items[][count]=1&items[][name]=007&items[][count]=2", { items }],
    ];
    for (const way of ["query", "form"] as const) {
      for (const [text, expected] of cases) assertEquals(await read(schema, text, way), expected);
    }
  });
}

Deno.test("a name that starts like a declared field is never dropped", async () => {
  const names = [
    "limit[max]",
    "limit.max",
    "limit[]x",
    "tags[a]",
    "tags[-1]",
    "tags[0",
    "tags[01]",
    "page[sise]",
    "page[]",
    "page.",
    `page${"[a]".repeat(99)}`,
    "tags[0][0]",
    "page[__proto__][a]",
  ];
  for (const name of names) {
    assertMatch(String(await read(Order, `${name}=1`)), new RegExp(`^400 .*${name.slice(0, 4)}`));
  }
  assertMatch(
    String(await read(Order, "items[][name]=a&items[][name]=b&items[][count]=1")),
    /give each an index/,
  );
  const Point = z.object({ at: z.tuple([z.number().optional(), z.number().optional()]) });
  assertMatch(String(await read(Point, "at[1]=5")), /item that is missing/);
  assertEquals(await read(Order, "other[a]=1&limits=2"), {});
});

Deno.test("declared names with dots, records, unions and unknown types are read too", async () => {
  assertEquals(
    await read(z.object({ "a.b": z.number(), a: z.object({ c: z.number() }) }), "a.b=1&a.c=2"),
    { "a.b": 1, a: { c: 2 } },
  );
  assertEquals(await read(z.record(z.string(), z.string()), "a.b=1&c[d]=2"), {
    "a.b": "1",
    "c[d]": "2",
  });
  assertEquals(await read(z.record(z.string(), z.object({ n: z.number() })), "a.b[n]=1&c.n=2"), {
    "a.b": { n: 1 },
    c: { n: 2 },
  });
  const By = z.object({
    by: z.union([z.object({ id: z.number() }), z.object({ on: z.boolean() })]),
  });
  assertEquals(await read(By, "by[on]=true"), { by: { on: true } });
  const Hidden = z.object({
    a: z.preprocess((value) => value, z.object({ b: z.array(z.number()) })),
  });
  assertEquals(await read(Hidden, "a[b][0]=1"), { a: { b: [1] } });
  assertEquals(await read(z.object({ ship: z.object({ gift: z.boolean() }) }), "", "form"), {
    ship: { gift: false },
  });
});

Deno.test("an empty number is never 0", async () => {
  for (const text of ["n=1&n=&n=3", "n[]=1&n[]=+&n[]=3", "n[0]=1&n[1]=&n[2]=3"]) {
    for (const way of ["query", "form"] as const) {
      assertEquals(await read(z.object({ n: z.array(z.coerce.number()) }), text, way), {
        n: [1, 3],
      });
    }
  }
  assertEquals(await read(z.object({ n: z.array(z.number().nullable()) }), "n=1&n=", "form"), {
    n: [1, null],
  });
  assertMatch(
    String(await read(z.object({ n: z.tuple([z.coerce.number(), z.coerce.number()]) }), "n=1&n=")),
    /^400/,
  );
  assertMatch(String(await read(z.object({ n: z.coerce.number() }), "n=+")), /^400/);
});

Deno.test("a refused date says what it lacks", async () => {
  const cases = [["2031-03-04T09:15", /no zone/], ["2031-02-30", /no such day/], [
    "2031-03-04T09:15+01:00",
    /%2B/,
  ], ["4/3/31", /RFC 3339/]] as const;
  for (const [text, words] of cases) {
    assertMatch(
      String(await read(z.object({ a: z.object({ at: z.date() }) }), `a.at=${text}`)),
      words,
    );
  }
});

Deno.test("what the client nests, the server reads back", async () => {
  const { server, seen } = serving(Order);
  const client: Client = direct(server).build();
  const item = fc.record({ name: fc.string({ unit: "grapheme" }), count: fc.integer() }, {
    noNullPrototype: true,
  });
  await fc.assert(
    fc.asyncProperty(fc.array(item, { minLength: 1 }), fc.nat(), async (items, size) => {
      const order = { items, page: { size, at: [size] } };
      await client.get("/").query(order).send();
      await client.post("/").form(order).send();
      assertEquals(seen.splice(0), [order, order]);
    }),
    SEEDED,
  );
  await assertRejects(
    () => client.get("/").query({ items: [{}, { a: 1 }] }).send(),
    TypeError,
    "would be lost",
  );
  await assertRejects(
    () => client.get("/").query({ page: { "a]": 1 } }).send(),
    TypeError,
    "bracket",
  );
  const { parameters } = openApi(server, { title: "a", version: "1" }).paths["/"]!.get!;
  assertEquals(Object(parameters)[1].style, "deepObject");
});

Deno.test("no name makes the reader fail", () =>
  fuzz(
    soup("tags", "page", "items", "size", "[", "]", "[]", "[0]", ".", "=1", "&"),
    async (text) => {
      const { server } = serving(Order);
      assertMatch(
        await outcome(
          ask(server, `/?${encodeURIComponent(text).replace(/%3D|%26/g, decodeURIComponent)}`),
        ),
        /^(?:200|400)/,
      );
    },
  ));

Deno.test("a hidden field lets a box that is true by default be unticked", async () => {
  const schema = z.object({ news: z.boolean().default(true) });
  assertEquals(await read(schema, "news=false", "form"), { news: false });
  assertEquals(await read(schema, "news=false&news=on", "form"), { news: true });
});
