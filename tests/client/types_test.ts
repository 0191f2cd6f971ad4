// The type checker runs these tests: each `@ts-expect-error` and each `expectType` must hold.

import { assertEquals, assertThrows } from "@std/assert";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { Client, ClientBuilder, Target } from "../../client/mod.ts";
import { ClientBuilder as WebBuilder } from "../../client/web.ts";
import { type Middleware, reply, RouteGroup, Server, ServerMechanism } from "../../server/mod.ts";
import { KEY } from "../support/data.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;

/** Checks both the inferred type and the value that really comes. */
const expectType = <Expected>() =>
<Actual>(
  actual: Actual,
  expected: Same<Actual, Expected> extends true ? Expected : never,
) => assertEquals<unknown>(actual, expected);

const at = new Date(0);
const signIn: Middleware<{ user: string }> = (_, next) => next({ user: "ann" });
const me = ServerMechanism.get("/me").expects<{ user: string }>()
  .onconnect(({ provided }) => reply.json(provided.user));

const server = new Server()
  .mechanism(ServerMechanism.get("/health").onconnect(() => reply()))
  .mechanism(
    ServerMechanism.post("/lists/:id").json(z.object({ n: z.string().transform(Number) }))
      .onconnect(({ n }, { params }) =>
        n > 0
          ? reply.json({ id: params.id, n, at }, { status: 201 })
          : reply.json({ error: "no" }, { status: 400 })
      ),
  )
  .mechanism(
    ServerMechanism.post("/sealed").encryption(KEY, type({ at: "Date" }))
      .onconnect((value) => Promise.resolve(reply.sealed(value))),
  )
  .mechanism(
    ServerMechanism.get("/search").query(v.object({ page: v.number() }))
      .onconnect(({ page }) => page > 0 ? reply.text("found") : reply.status(204)),
  )
  .mechanism(
    ServerMechanism.get("/maybe/:x?").query(z.object({ page: z.number().default(1) }))
      .onconnect(({ page }) => reply.json([page])),
  )
  .mechanism(
    ServerMechanism.get("/hidden").encryptedQuery<number>(KEY).onconnect((n) => reply.sealed(n)),
  )
  .mechanism(ServerMechanism.get("/raw").onconnect(() => new Response("raw")))
  .mechanism(new RouteGroup("/v1").use(signIn).mechanism(new RouteGroup("/:org").mechanism(me)));

const client = new ClientBuilder<typeof server>(Target.Localhost(1)).fetch(server.fetch).build();

Deno.test("results are inferred from successful replies, and tell the truth", async () => {
  expectType<undefined>()(await client.get("/health").send(), undefined);
  expectType<{ id: string; n: number; at: string }>()(
    await client.post("/lists/:id").params({ id: 7 }).json({ n: "1" }).send(),
    { id: "7", n: 1, at: at.toISOString() },
  );
  expectType<{ at: Date }>()(await client.post("/sealed").encryption({ at }, KEY).send(), { at });
  expectType<string | undefined>()(await client.get("/search").query({ page: 1 }).send(), "found");
  expectType<number[]>()(await client.get("/maybe/:x?").send(), [1]);
  expectType<number>()(await client.get("/hidden").encryptedQuery(2, KEY).send(), 2);
  expectType<unknown>()(await client.get("/raw").send(), "raw");
  expectType<string>()(await client.get("/raw").send(z.string()), "raw");
  expectType<undefined>()(await client.head("/raw").send(), undefined);
  expectType<string>()(await client.get("/v1/:org/me").params({ org: "a" }).send(), "ann");
});

// Never called: only checked.
export function refusals() {
  const list = client.post("/lists/:id");
  // @ts-expect-error: no such path.
  client.get("/nope");
  // @ts-expect-error: no such method on this path.
  client.post("/health");
  // @ts-expect-error: a wrong parameter.
  list.params({ di: "1" });
  // @ts-expect-error: this path has no parameters.
  client.get("/health").params({ id: "1" });
  // @ts-expect-error: the parameter is missing.
  list.json({ n: "1" }).send();
  // @ts-expect-error: the body is missing.
  list.params({ id: "1" }).sendSync();
  // @ts-expect-error: a request has the schema's input type, not its output type.
  list.json({ n: 1 });
  // @ts-expect-error: this route is not sealed.
  list.encryption({ n: "1" }, KEY);
  // @ts-expect-error: this route is sealed.
  client.post("/sealed").json({ at });
  // @ts-expect-error: a wrong sealed body.
  client.post("/sealed").encryption({ at: "today" }, KEY);
  // @ts-expect-error: a wrong query.
  client.get("/search").query({ page: "1" });
  // @ts-expect-error: the query is missing.
  client.get("/search").response();
  // @ts-expect-error: this query is sealed.
  client.get("/hidden").query({});
  // @ts-expect-error: the result is not whatever the caller expects.
  const _: Promise<number> = client.get("/search").query({ page: 1 }).send();
  // @ts-expect-error: the handler has no such parameter.
  ServerMechanism.get("/:a").onconnect(({ params }) => reply.text(params.b));
  // @ts-expect-error: an optional parameter may be absent.
  ServerMechanism.get("/:a?").onconnect(({ params }) => reply.text(params.a));
  // @ts-expect-error: nothing provides the user.
  new Server().mechanism(me);
  // @ts-expect-error: nor through a group.
  new Server().mechanism(new RouteGroup("/a").mechanism(me));

  const worker = ServerMechanism.post("/w").json<number>();
  // @ts-expect-error: that handler takes another body.
  worker.onconnectWorker<(text: string) => Response>("file:///job.ts");
  const job = (n: number) => reply.json([n]);
  const pooled = new Server().mechanism(worker.onconnectWorker<typeof job>("file:///job.ts"));
  new Client<typeof pooled>(Target.Localhost(1)).post("/w").json(1).sendSync() satisfies number[];

  new Server().use(signIn).mechanism(new RouteGroup("/a").mechanism(me));
  new Client(Target.Localhost(1)).post("/any/:x").params({ x: 1 }).json(1).query({}).send<number>();
  const grown = server.serveManaged({ port: 0 })
    .mechanism(ServerMechanism.get("/new").onconnect(() => reply()));
  new Client<typeof grown>(Target.Localhost(1)).get("/new").send();
}

Deno.test("the client for pages has the same types, less sendSync and sealed values", async () => {
  const page = new WebBuilder<typeof server>(Target.Localhost(1)).fetch(server.fetch).retry(1)
    .build();
  const pages: number[] = await page.get("/maybe/:x?").query({ page: 2 }).send();
  assertEquals(pages, [2]);
  // @ts-expect-error: a page is a number.
  page.get("/search").query({ page: "2" });
  // @ts-expect-error: no such path.
  page.get("/none");
  // @ts-expect-error: a page cannot block.
  assertThrows(() => page.get("/health").sendSync(), TypeError);
  // @ts-expect-error: it has no sealed values.
  assertThrows(() => page.post("/sealed").encryption({ at }, KEY), TypeError);
});
