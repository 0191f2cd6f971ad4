import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Client, ClientError, Target } from "../../client/mod.ts";
import { reply, ServerMechanism } from "../../server/mod.ts";
import { KEY, SEEDED } from "../support/data.ts";
import { direct, serverWith } from "../support/http.ts";

const mirror = { fetch: ({ url }: Request) => reply.text(url) };
const client = direct(mirror, "http://h/api").build();

Deno.test("a path stays below the base, with or without slashes", async () => {
  for (const base of ["http://h/api", "http://h/api/"]) {
    for (const path of ["/users", "users"]) {
      assertEquals(await direct(mirror, base).build().get(path).send(), "http://h/api/users");
    }
  }
  for (const path of ["//other/x", "\\\\\\\\other", "@other", ".other"]) {
    const url = await direct(mirror, "http://h").build().get(path).send<string>();
    assertEquals(new URL(url).origin, "http://h");
  }
  for (const path of ["http://other/", "/../x", "/a/%2e%2E/x", "/a#b", "/.\t./x"]) {
    await assertRejects(() => client.get(path).send(), TypeError, "path");
  }
});

Deno.test("parameters are encoded, and those that would change the path are refused", async () => {
  const user = client.get("/u/:id");
  assertEquals(await user.params({ id: "a/b?#%" }).send(), "http://h/api/u/a%2Fb%3F%23%25");
  assertEquals(await client.get("/u/:id?").send(), "http://h/api/u");
  assertEquals(await client.get("/f/*").params({ 0: "a/b c" }).send(), "http://h/api/f/a/b%20c");
  for (const id of ["", ".", "..", undefined, null, {}, NaN, "\uD800"]) {
    await assertRejects(() => user.params({ id }).send(), TypeError, 'parameter "id"');
  }
  await assertRejects(() => user.send(), TypeError, "missing");
  await assertRejects(() => user.params({ id: 1, di: 2 }).send(), TypeError, '"di"');
});

Deno.test("any text reaches the handler as it was given", async () => {
  const server = serverWith(
    ServerMechanism.get("/:a/:b.:c").query().onconnect((query, { params }) =>
      reply.json([params, query])
    ),
  );
  const unit = fc.constantFrom(..."a.%/\\?#&=+ ;é\n\u{1F600}'2F");
  const text = fc.string({ unit, minLength: 1 }).filter((text) => !/^\.\.?$/.test(text));
  const property = fc.asyncProperty(text, text, text, async (a, b, c) => {
    const request = direct(server).build().get("/:a/:b.:c").params({ a, b, c }).query({ [a]: b });
    assertEquals(await request.send(), [{ a, b, c }, { [a]: b }]);
  });
  await fc.assert(property, SEEDED);
});

Deno.test("a query leaves out undefined only, and repeats the name for an array", async () => {
  const fields = { no: undefined, n: 0, f: false, s: "", tag: ["a b", "c+"], at: new Date(0) };
  assertEquals(
    await client.get("/").query(fields).send(),
    "http://h/api/?n=0&f=false&s=&tag=a%20b&tag=c%2B&at=1970-01-01T00%3A00%3A00.000Z",
  );
  for (const value of [new Map(), [null], null]) {
    await assertRejects(() => client.get("/").query({ a: value }).send(), TypeError, 'field "a"');
  }
});

Deno.test("what cannot be written is a serialization error that says why", async () => {
  const cases = [
    [client.get("/").encryptedQuery("x".repeat(8000), KEY), "as a body"],
    [client.post("/").json({ a: new Set() }), "a as JSON"],
    [client.post("/").encryption({ a: () => {} }, KEY), "seal a"],
  ] as const;
  for (const [request, words] of cases) {
    assertEquals(
      (await assertRejects(() => request.send(), ClientError, words)).kind,
      "serialization",
    );
  }
});

Deno.test("each method is sent, and a request's headers replace the client's", async () => {
  const seen: string[] = [];
  const client = direct({
    fetch({ method, headers }) {
      seen.push(`${method} ${headers.get("x-a")}${headers.get("x-b")}`);
      return reply();
    },
  }).headers({ "X-A": "1", "x-b": "2" }).build();
  const methods = ["get", "post", "put", "delete", "patch", "head", "options"] as const;
  for (const method of methods) await client[method]("/").headers({ "x-a": "3" }).send();
  await client.get("/").send();
  assertEquals(seen, [...methods.map((method) => `${method.toUpperCase()} 32`), "GET 12"]);
});

Deno.test("mistakes are named, and secrets in them are not shown", () => {
  const errors = [
    assertThrows(() => Target.Remote("http://me:hunter2@h"), TypeError, "credentials"),
    assertThrows(() => client.get("/").headers({ a: "hunter2\nb" }), TypeError, 'header "a"'),
    assertThrows(() => client.get("/").headers({ a: undefined as never }), TypeError, 'header "a"'),
    assertThrows(() => Target.Remote("localhost:80"), TypeError, "http"),
    assertThrows(() => Target.Localhost(0), RangeError, "port"),
    assertThrows(() => new Client("http://h" as never), TypeError, "Target"),
    assertThrows(() => client.get("/").json(1), TypeError, "no body"),
    assertThrows(() => client.post("/").json(1).encryption(1, KEY), TypeError, "body already"),
    assertThrows(() => client.post("/").encryption(1, undefined as never), TypeError, "key"),
    assertThrows(() => client.get("/").timeout(NaN), RangeError, "timeout"),
  ];
  assert(!Deno.inspect(errors).includes("hunter2"));
});
