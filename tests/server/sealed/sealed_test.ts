import { assert, assertEquals, assertRejects } from "@std/assert";
import { z } from "zod";
import { ClientError } from "../../../client/mod.ts";
import { reply, ServerMechanism } from "../../../server/mod.ts";
import { open, seal, sealBytes, sealToken } from "../../../veil/mod.ts";
import { hex, KEY } from "../../support/data.ts";
import { ask, direct, outcome, serverWith } from "../../support/http.ts";

const echo = (value: unknown) => reply.sealed(value);
const routes = [
  ServerMechanism.post("/").encryption(KEY).onconnect(echo),
  ServerMechanism.get("/").encryptedQuery(KEY).onconnect(echo),
];
const post = (body?: BodyInit) => ({ method: "POST", body });

Deno.test("a request made by hand gets a reply that open reads", async () => {
  const server = serverWith(routes);
  assertEquals(open(await (await ask(server, "/", post(seal(1, KEY)))).bytes(), KEY), 1);
  assertEquals(open(await (await ask(server, `/?data=${sealToken(2, KEY)}`)).bytes(), KEY), 2);
  assertEquals(await direct(server).binding(false).build().post("/").encryption(3, KEY).send(), 3);
});

Deno.test("replies that are made together do not share their bytes", async () => {
  const route = ServerMechanism.get("/:n").onconnect(({ params }) =>
    reply.sealed(params.n, { key: KEY })
  );
  const server = serverWith(route);
  const [one, two] = [await ask(server, "/1"), await ask(server, "/2")];
  assertEquals([open(await one.bytes(), KEY), open(await two.bytes(), KEY)], ["1", "2"]);
});

Deno.test("every refusal looks the same to the caller, and onRefused is told why", async () => {
  const strict = ServerMechanism.post("/strict").encryption(KEY, { strict: true }).onconnect(echo);
  const server = serverWith([...routes, strict]);
  const token = sealToken(1, KEY);
  const cases: [string, RequestInit, string][] = [
    ["/", post(), "missing"],
    ["/", post("junk"), "cipher"],
    ["/", post(seal(1, "another key")), "cipher"],
    ["/", post(seal(1, KEY, { expiresIn: 0 })), "expired"],
    ["/strict", post(seal(1, KEY)), "unbound"],
    ["/", {}, "missing"],
    ["/?data=%%", {}, "cipher"],
    [`/?data=${token}&data=${token}`, {}, "missing"],
  ];
  for (const [path, init] of cases) {
    assertEquals(await outcome(ask(server, path, init)), "403 The sealed request was refused");
  }
  assertEquals(server.refusals, cases.map(([, , reason]) => reason));
  assertEquals(await direct(server).build().post("/strict").encryption(1, KEY).send(), 1);
});

Deno.test("an authentic request that is wrong is a 400, whose details travel sealed", async () => {
  const schema = z.strictObject({ pin: z.number() });
  const server = serverWith(ServerMechanism.post("/").encryption(KEY, schema).onconnect(echo));
  assertEquals((await ask(server, "/", post(sealBytes(hex("92"), KEY)))).status, 400);
  const request = direct(server).build().post("/").encryption({ pin: "1", hunter2: 1 }, KEY);
  assert(!/hunter2|"pin"/.test(await (await request.response()).text()));
  const error = await assertRejects(() => request.send(), ClientError, "400");
  assertEquals((error.body as { errors: { path: string }[] }).errors[0]!.path, "pin");
  assert(!Deno.inspect(error).includes("hunter2"));
});

Deno.test("the reply is sealed with the key that opened the request", async () => {
  const server = serverWith(ServerMechanism.post("/").encryption(["new", "old"]).onconnect(echo));
  for (const key of ["old", "new", ["old", "other"]]) {
    assertEquals(await direct(server).build().post("/").encryption(1, key).send(), 1);
  }
});

Deno.test("a sealed failure is opened, and a success that is not sealed is an error", async () => {
  const sealed = ServerMechanism.post("/:what").encryption(KEY);
  const server = serverWith(
    sealed.onconnect((_, { params }) =>
      params.what === "fail" ? reply.sealed({ why: 1 }, { status: 409 }) : reply.json(1)
    ),
  );
  const send = (path: string) => () => direct(server).build().post(path).encryption(1, KEY).send();
  assertEquals((await assertRejects(send("/fail"), ClientError, "409")).body, { why: 1 });
  await assertRejects(send("/plain"), ClientError, "not sealed");
});
