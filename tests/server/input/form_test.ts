import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { type } from "arktype";
import * as fc from "fast-check";
import * as v from "valibot";
import { z } from "zod";
import {
  type Client,
  ClientError,
  HttpError,
  openApi,
  reply,
  Server,
  ServerMechanism,
} from "../../../mod.ts";
import { readParts } from "../../../server/input/multipart.ts";
import { testBothWays } from "../../support/both_ways.ts";
import { bytesOf, KEY, pattern, SEEDED } from "../../support/data.ts";
import { fuzz, orRefusal, soup } from "../../support/fuzz.ts";
import { ask, direct, outcome, postJson, serverWith } from "../../support/http.ts";

const URLENCODED = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data; boundary=b";
const named = (form: unknown) =>
  JSON.stringify(form, (_, item) => item instanceof File ? `${item.name} ${item.size}` : item);
const echo = (schema?: Parameters<ServerMechanism["form"]>[0], options = {}) =>
  serverWith(
    ServerMechanism.post("/").form(schema).onconnect((form) => reply.text(named(form))),
    options,
  );
const part = (disposition: string, content: string) =>
  `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;

const SCHEMAS = {
  Zod: z.object({
    zip: z.string(),
    age: z.number().optional(),
    on: z.boolean(),
    off: z.boolean(),
    tags: z.array(z.number()),
    mail: z.email().optional(),
    photo: z.file().optional(),
    more: z.array(z.file()),
  }),
  Valibot: v.object({
    zip: v.string(),
    age: v.optional(v.number()),
    on: v.boolean(),
    off: v.boolean(),
    tags: v.array(v.number()),
    mail: v.optional(v.pipe(v.string(), v.email())),
    photo: v.optional(v.file()),
    more: v.array(v.file()),
  }),
  ArkType: type({
    zip: "string",
    "age?": "number",
    on: "boolean",
    off: "boolean",
    tags: "number[]",
    "mail?": "string.email",
    "photo?": "File",
    more: "File[]",
  }),
};

for (const [library, schema] of Object.entries(SCHEMAS)) {
  Deno.test(`what browsers send is read by ${library}'s types`, async () => {
    const text = "zip=01234&age=&on=on&tags=1&tags=2&mail=";
    const expected = { zip: "01234", on: true, off: false, tags: [1, 2] };
    const read = async (body: string, type: string) =>
      JSON.parse((await outcome(postJson(echo(schema), "/", body, type))).replace(/^200/, ""));
    assertEquals(await read(`${text}&photo=`, URLENCODED), { ...expected, more: [] });
    const parts = [...new URLSearchParams(text)].map(([name, value]) =>
      part(`name="${name}"`, value)
    ).join("");
    const files = part('name="photo"; filename=""', "") +
      part('name="more"; filename="é %22泵%22;.txt"', "abc");
    assertEquals(await read(`${parts}${files}--b--\r\n`, MULTIPART), {
      ...expected,
      more: ['é "泵";.txt 3'],
    });
    assertMatch(
      await outcome(postJson(echo(schema), "/", "zip=1&age=x", URLENCODED)),
      /^400 .* at age/,
    );
  });
}

Deno.test("a broken form is a 400, another type a 415, and limits apply", async () => {
  const server = echo(undefined, { bodyLimit: 300, valueLimit: 3 });
  const cases: [string | Uint8Array<ArrayBuffer>, string, RegExp][] = [
    ["a=1&a=%C3%A9+b", `${URLENCODED}; charset=UTF-8`, /^200 {"a":\["1","é b"\]}/],
    [
      `preamble\r\n${part("name=a", "\uFEFF1\n")}--b--`,
      'multipart/form-data; boundary="b"',
      /^200 {"a":"\uFEFF1\\n"}/,
    ],
    ["--b--\r\n", MULTIPART, /^200 {}/],
    ["a=%E9", URLENCODED, /^400 The form field "a"/],
    ["a=%C3%A9", `${URLENCODED}; charset=iso-8859-1`, /^415/],
    [part('name="a"', "1"), MULTIPART, /^400 .*closing boundary/],
    [`${part('filename="a"', "1")}--b--`, MULTIPART, /^400 .*no name/],
    [
      bytesOf(`${part('name="a"', "?")}--b--`).map((byte) => byte === 63 ? 0xff : byte),
      MULTIPART,
      /^400 .*not UTF-8/,
    ],
    ["--b--", "multipart/form-data", /^400 .*no boundary/],
    ["{}", "application/json", /^415/],
    ["a=".padEnd(301, "x"), URLENCODED, /^413/],
    ["a&b&c&d", URLENCODED, /^413 .*valueLimit/],
    [`${part("name=a", "").repeat(4)}--b--`, MULTIPART, /^413 .*valueLimit/],
  ];
  for (const [body, type, expected] of cases) {
    assertMatch(await outcome(postJson(server, "/", body, type)), expected);
  }
  assertEquals(await outcome(ask(server, "/", { method: "POST" })), "200 {}");
});

Deno.test("names and files have a lower limit than values", async () => {
  const names = (count: number) => Array.from({ length: count }, (_, at) => at).join("&");
  assertMatch(await outcome(postJson(echo(), "/", names(20_000), URLENCODED)), /^200/);
  assertMatch(await outcome(postJson(echo(), "/", names(20_001), URLENCODED)), /^413 .*valueLimit/);
  const files = `${part("name=a; filename=a", "").repeat(20_001)}--b--`;
  assertMatch(await outcome(postJson(echo(), "/", files, MULTIPART)), /^413 .*valueLimit/);
});

const profile = ServerMechanism.post("/profile")
  .form(
    z.object({
      age: z.number(),
      note: z.string(),
      ok: z.boolean(),
      at: z.date(),
      photo: z.file().optional(),
    }),
  )
  .onconnect(async ({ photo, ...rest }) =>
    reply.json({ ...rest, photo: photo && [photo.name, photo.type, (await photo.bytes()).toHex()] })
  );
const typed = new Server().mechanism(profile);

testBothWays("the typed client's forms arrive unchanged", async ({ serve }) => {
  await using it = serve(profile);
  const call = (it.client as unknown as Client<typeof typed>).post("/profile");
  const fields = { age: 40, note: "a\nb\r\n+&= é", ok: false, at: new Date(0) };
  const expected = { ...fields, at: "1970-01-01T00:00:00.000Z" };
  assertEquals<unknown>(await call.form(fields).send(), expected);
  for (const name of ['é "泵"\n.png', "100%22.png", "a\\"]) {
    const photo = new File([pattern(200_000)], name, { type: "image/png" });
    assertEquals(await call.form({ ...fields, photo }).send(), {
      ...expected,
      photo: [name, "image/png", pattern(200_000).toHex()],
    });
  }
  // @ts-expect-error: age is a number.
  await assertRejects(() => call.form({ ...fields, age: "old" }).send(), ClientError, "400");
});

Deno.test("a sealed query covers the form, and no header changes its reading", async () => {
  const server = serverWith(
    ServerMechanism.post("/").form().encryptedQuery(KEY).onconnect((form) =>
      reply.sealed(named(form))
    ),
  );
  const send = (form: object, change: (request: Request) => RequestInit) =>
    direct({ fetch: (request) => server.fetch(new Request(request, change(request))) }).build()
      .post("/").form(form).encryptedQuery(1, KEY).send();
  const retyped = (type: string) => ({ headers }: Request) => ({
    headers: { ...Object.fromEntries(headers), "content-type": type },
  });
  assertEquals(await send({ a: new File(["x"], "n") }, retyped(URLENCODED)), '{"a":"n 1"}');
  assertEquals(await send({ a: 1 }, retyped(MULTIPART)), '{"a":"1"}');
  await assertRejects(() => send({ a: 1 }, () => ({ body: "a=2" })), ClientError, "403");
});

Deno.test("a form appears in OpenAPI", () => {
  for (const schema of Object.values(SCHEMAS)) {
    const { content } = Object(
      openApi(echo(schema), { title: "t", version: "1" }).paths["/"]!.post!.requestBody,
    );
    const { properties, required } = content["multipart/form-data"].schema;
    assertEquals([
      Object.keys(content).length,
      properties.photo.format,
      properties.age.type,
      required.includes("age"),
    ], [1, "binary", "number", false]);
  }
});

Deno.test("the multipart reader gives parts or a 400", () =>
  fuzz(
    fc.tuple(
      soup(
        "--b",
        "\r\n",
        "\r\n--b\r\n",
        "--",
        "\r\n\r\n",
        "Content-Disposition: form-data",
        '; name="',
        "; filename*=utf-8''%",
        '"',
        "\\",
        "a",
      ),
      fc.boolean(),
    ),
    ([text, isWrapped]) => {
      const body = bytesOf(
        isWrapped
          ? `--b\r\nContent-Disposition: form-data; name="${text}"\r\n\r\n${text}\r\n--b--`
          : text,
      );
      for (
        const [name] of orRefusal(() => [...readParts(body, "b")], HttpError) ?? []
      ) assertEquals(typeof name, "string");
    },
  ));

Deno.test("parts as other programs write them are read", async () => {
  const head = "--b\r\nContent-Disposition: form-data;";
  const cases = [
    [`${head} name="a"\r\n\r\n${part('name="c"', "d")}`, { a: "", c: "d" }],
    [`${head} name="a";\r\n\tfilename="x.txt"\r\n\r\nhi\r\n`, { a: "x.txt 2" }],
    [part('name="a"; filename="32\\"; \\\\b.png"', "x"), { a: '32"; \\b.png 1' }],
    [part('name="a"; filename="C:\\dir\\"', "x"), { a: "C:\\dir\\ 1" }],
    [part('name="a"\r\nContent-Type: text/plain; charset=UTF-16LE', "o\0k\0"), { a: "ok" }],
    [part("name*=utf-8''%C3%A9", "x"), { "é": "x" }],
  ] as const;
  for (const [parts, form] of cases) {
    assertEquals(
      await outcome(postJson(echo(), "/", `${parts}--b--`, MULTIPART)),
      `200 ${JSON.stringify(form)}`,
    );
  }
  const unknown = part('name="a"\r\nContent-Type: text/plain; charset=nope', "x");
  assertMatch(await outcome(postJson(echo(), "/", `${unknown}--b--`, MULTIPART)), /^400 .*charset/);
});

// The names have no ";" or "=", at which Deno's reader cuts them.
Deno.test("our reader agrees with the runtime's formData()", async () => {
  const text = fc.array(fc.constantFrom("a", "é", "泵", " ", "'", "--", "%"), {
    minLength: 1,
  })
    .map((letters) => `x${letters.join("")}x`);
  const content = fc.array(fc.constantFrom("a", "é", "\r\n", "\r\n\r\n", "--", '"')).map((all) =>
    all.join("")
  );
  const fields = fc.array(
    fc.tuple(
      text,
      content,
      fc.option(fc.constantFrom("a.txt", "é 泵.png")),
    ),
    { minLength: 1 },
  );
  const spelled = (entries: Iterable<[string, string | File]>) =>
    Promise.all(
      Array.from(
        entries,
        async (
          [name, value],
        ) => [name, typeof value === "string" ? value : [value.name, await value.text()]],
      ),
    );
  await fc.assert(
    fc.asyncProperty(fields, async (fields) => {
      const form = new FormData();
      for (const [name, value, file] of fields) {
        form.append(name, file ? new File([value], file) : value);
      }
      const written = new Response(form);
      const boundary = written.headers.get("content-type")!.split("boundary=")[1]!;
      const ours = readParts(await written.clone().bytes(), boundary);
      assertEquals(await spelled(ours), await spelled(await written.formData()));
    }),
    SEEDED,
  );
});

Deno.test("a form keeps its own Content-Type", async () => {
  const client = direct(echo()).headers({ "content-type": "application/json" }).build();
  assertEquals(
    await client.post("/").form({ a: new File(["x"], "a.txt") }).send(),
    '{"a":"a.txt 1"}',
  );
});
