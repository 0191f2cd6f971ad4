import { assertEquals, assertMatch } from "@std/assert";
import { scope, type } from "arktype";
import * as fc from "fast-check";
import * as v from "valibot";
import { z } from "zod";
import * as mini from "zod/mini";
import * as z3 from "zod/v3";
import { ClientBuilder, Target } from "../../../client/mod.ts";
import type { StandardSchemaV1 } from "../../../server/deps.ts";
import { reply, Server, ServerMechanism } from "../../../server/mod.ts";
import { KEY, SEEDED } from "../../support/data.ts";
import { ask, direct, outcome, postJson, serverWith } from "../../support/http.ts";
import { flatCases, LIBRARIES, nestedCases, only } from "../../support/schemas.ts";

/** A server that keeps what its handler got. */
function recording(part: "query" | "json", schema: unknown) {
  const seen: unknown[] = [];
  const builder = ServerMechanism.post("/")[part](schema as StandardSchemaV1);
  const route = builder.onconnect((value: unknown) => (seen.push(value), reply()));
  return { seen, server: serverWith(route) };
}

async function read(schema: unknown, query: string) {
  const { seen, server } = recording("query", schema);
  const answer = await outcome(ask(server, `/?${query}`, { method: "POST" }));
  return seen[0] ?? answer;
}

for (const [part, cases] of [["query", flatCases], ["json", nestedCases]] as const) {
  Deno.test(`what the client writes as ${part} reaches the handler, for any schema`, async () => {
    const property = fc.asyncProperty(cases, async (one) => {
      for (const library of LIBRARIES) {
        const { seen, server } = recording(part, one[library]);
        await direct(server).build().post("/")[part](one.given).send();
        assertEquals(only(one.given, seen[0]), one.given, library);
      }
    });
    await fc.assert(property, { ...SEEDED, numRuns: 150 });
  });
}

Deno.test("a field is read by what is declared, through every wrapper", async () => {
  const day = new Date("2024-03-01");
  const cases: [unknown, string, unknown][] = [
    [z.object({ a: z.date().catch(new Date(0)) }).meta({ id: "A" }), "a=2024-03-01", { a: day }],
    [z.object({ a: z.number().catch(1) }), "a=x", { a: 1 }],
    [z.object({ a: z.coerce.boolean(), b: z.coerce.boolean() }), "a=0&b=1", { a: false, b: true }],
    [z.object({ a: z.coerce.number().default(7) }), "a=", { a: 7 }],
    [z.object({ a: z.boolean(), b: z.boolean() }), "a=True&b=False", { a: true, b: false }],
    [z.object({ a: z.stringbool(), b: z.string().transform(Number) }), "a=no&b=2", {
      a: false,
      b: 2,
    }],
    [z.object({ a: z.tuple([z.string(), z.number()]) }), "a=1&a=2", { a: ["1", 2] }],
    [z.object({ a: z.number() }).and(z.object({ b: z.string() })), "a=1&b=2", { a: 1, b: "2" }],
    [z.object({ a: z.number().or(z.string()) }), "a=007", { a: "007" }],
    [z.object({ a: z.number().max(9).or(z.string()) }), "a=50", { a: "50" }],
    [z.object({ a: z.array(z.number()) }), "a[]=1&a%5B%5D=2", { a: [1, 2] }],
    [z.object({ "a[]": z.string() }), "a[]=1", { "a[]": "1" }],
    [z.object({}).catchall(z.date().catch(new Date(0))), "x=2024-03-01", { x: day }],
    [mini.object({ a: mini.catch(mini.number(), 1) }), "a=4", { a: 4 }],
    [
      z3.object({ a: z3.number().catch(1), b: z3.array(z3.nativeEnum({ x: 2 })) }).refine(() =>
        true
      ),
      "a=4&b=2",
      { a: 4, b: [2] },
    ],
    [v.pipe(v.object({ a: v.fallback(v.picklist([10, 50]), 10) }), v.readonly()), "a=50", {
      a: 50,
    }],
    [v.object({ a: v.undefinedable(v.number()) }), "", { a: undefined }],
    [type({ a: "number | undefined", b: "string.numeric.parse" }), "b=1", { a: undefined, b: 1 }],
    [scope({ page: { n: "number", "next?": "page" } }).export().page, "n=1", { n: 1 }],
  ];
  for (const [schema, query, expected] of cases) assertEquals(await read(schema, query), expected);
});

Deno.test("a field that takes anything gets the text, and guesses only if that is refused", async () => {
  const given: unknown[] = [];
  const spy = (inner: z.ZodType) => z.object({ a: z.preprocess((x) => (given.push(x), x), inner) });
  assertEquals([await read(spy(z.string()), "a=1"), given], [{ a: "1" }, ["1"]]);
  assertEquals(await read(spy(z.number()), "a=1"), { a: 1 });
  assertEquals(await read(z.object({ a: z.custom((x) => x === true) }), "a=true"), { a: true });
  const split = z.preprocess(
    (text) => (text as string).split(","),
    z.array(z.string()).min(2, "two"),
  );
  assertMatch(String(await read(z.object({ a: split }), "a=1")), /^400 .*two$/);
  const flag = z.object({ a: z.preprocess((text) => text === "true", z.boolean()) });
  assertMatch(String(await read(flag.refine(({ a }) => !a, "mine"), "a=true")), /^400 .*mine$/);
});

Deno.test("a schema runs once, and a refusal has its own words", async () => {
  let runs = 0;
  const schema = z.object({ from: z.date(), to: z.date(), n: z.number() })
    .refine(({ from, to }) => ++runs && from < to, "from comes first");
  assertMatch(String(await read(schema, "from=2024-02-02&to=2024-01-01&n=1")), /from comes first$/);
  assertEquals(runs, 1);
});

Deno.test("JSON gives a date or a bigint only where one is declared", async () => {
  const at = "1970-01-01T00:00:00.005Z";
  const { seen, server } = recording(
    "json",
    z.object({ a: z.date(), b: z.string(), c: z.date().or(z.string()), d: z.bigint() }),
  );
  await postJson(server, "/", JSON.stringify({ a: at, b: at, c: at, d: 5 }));
  assertEquals(seen, [{ a: new Date(5), b: at, c: at, d: 5n }]);
  const wrong = JSON.stringify({ a: "2023-02-30", b: "", c: "", d: 1 });
  assertMatch(await outcome(postJson(server, "/", wrong)), /^400 .* at a/);
});

const Why = z.object({ why: z.string() }).optional();
const typed = new Server()
  .mechanism(
    ServerMechanism.post("/maybe").json(Why).onconnect((body) => reply.json(body?.why ?? "none")),
  )
  .mechanism(
    ServerMechanism.post("/both").json(Why).encryptedQuery(KEY).onconnect(() => reply.sealed(1)),
  )
  .mechanism(ServerMechanism.post("/sealed").encryption(KEY, Why).onconnect(() => reply()))
  .mechanism(
    ServerMechanism.post("/set").json(z.object({ s: z.set(z.number()) })).onconnect(() => reply()),
  )
  .mechanism(
    ServerMechanism.get("/").query(
      z.object({ a: z.number().nullable(), b: z.object({}).optional() }),
    )
      .onconnect(() => reply()),
  );
const client = new ClientBuilder<typeof typed>(Target.Localhost(1)).fetch(typed.fetch).build();

Deno.test("a body that the schema makes optional may be left out", async () => {
  assertEquals(await client.post("/maybe").send(), "none");
  assertEquals(await client.post("/maybe").json(undefined).send(), "none");
  assertEquals(await client.post("/both").encryptedQuery(0, KEY).send(), 1);
});

// Never called: only checked. What the wire cannot carry does not compile.
export function refusals() {
  client.get("/").query({ a: 1 });
  // @ts-expect-error: a query has no null.
  client.get("/").query({ a: null });
  client.get("/").query({ a: 1, b: {} });
  // @ts-expect-error: JSON has no Set.
  client.post("/set").json({ s: new Set([1]) });
  // @ts-expect-error: undefined cannot be sealed.
  client.post("/sealed").encryption(undefined, KEY);
  // @ts-expect-error: a builder is not a route.
  new Server().mechanism(ServerMechanism.get("/"));
}
