import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { z } from "zod";
import {
  type Context,
  HttpError,
  mechanism,
  reply,
  ServerMechanism,
  Status,
} from "../../server/mod.ts";
import { open } from "../../veil/mod.ts";
import { KEY } from "../support/data.ts";
import { ask, builderFor, direct, outcome, serverWith } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";

Deno.test("every chain gives state, body and query in that order, however declared", async () => {
  for (const hasState of [false, true]) {
    for (const body of [undefined, "json", "encryption"] as const) {
      for (const query of [undefined, "query", "encryptedQuery"] as const) {
        let builder = ServerMechanism.post("/") as ServerMechanism;
        if (query) builder = (query === "query" ? builder.query() : builder[query](KEY)) as never;
        if (body) builder = (body === "json" ? builder.json() : builder[body](KEY)) as never;
        if (hasState) builder = builder.state("state") as never;
        const answer = body === "encryption" || query === "encryptedQuery"
          ? reply.sealed
          : reply.json;
        const route = builder.onconnect((...args: unknown[]) => answer(args.slice(0, -1)));

        let request = direct(serverWith(route)).build().post("/");
        if (body) request = request[body]("body", KEY);
        if (query) request = request[query]({ q: "1" }, KEY);
        const expected = [hasState && "state", body && "body", query && { q: "1" }].filter(Boolean);
        assertEquals(await request.send(), expected);
      }
    }
  }
});

Deno.test("builders are immutable, and state is shared by reference", async () => {
  const counter = { count: 0 };
  const base = ServerMechanism.get("/").state(counter);
  base.query(z.never());
  const server = serverWith(base.onconnectSync((state) => reply.json(++state.count)));
  await ask(server, "/");
  assertEquals([await outcome(ask(server, "/")), counter.count], ["200 2", 2]);
});

Deno.test("a synchronous route answers without a promise", () => {
  const { fetch } = serverWith(
    ServerMechanism.get("/").query(z.object({})).onconnect(() => reply()),
  );
  assert(fetch(new Request("http://localhost/")) instanceof Response);
});

Deno.test("mistakes in a chain are named when it is built", () => {
  const post = ServerMechanism.post("/");
  assertThrows(() => post.json().encryption(KEY), TypeError, "body is declared twice");
  assertThrows(() => ServerMechanism.get("/").json(), TypeError, "has no body");
  assertThrows(() => post.encryption(undefined as never), TypeError, "environment variable");
  assertThrows(() => post.json({} as never), TypeError, "Standard Schema");
  assertThrows(() => post.encryption(KEY, { name: z.string() } as never), TypeError, "Standard");
  assertThrows(() => ServerMechanism.get("a").onconnect(reply), TypeError, 'start with "/"');
  assertThrows(() => ServerMechanism.get("/:a/:a").onconnect(reply), TypeError, '"/:a/:a"');
  assertThrows(() => serverWith(post), TypeError, "ends in onconnect");
});

Deno.test("each reply has its status, type and body", async () => {
  const headers = { "x-a": "1" };
  const cases: [() => Response, string, RegExp][] = [
    [() => reply(), "200", /^$/],
    [() => reply.status(Status.NoContent), "204", /^$/],
    [() => reply.json([1], { status: Status.Created, headers }), "201 [1]", /^application\/json/],
    [() => reply.text("é"), "200 é", /^text\/plain; ?charset=utf-8/i],
    [() => reply.html("<p>"), "200 <p>", /^text\/html; charset=utf-8/],
  ];
  for (const [handler, expected, type] of cases) {
    const response = await ask(serverWith(ServerMechanism.get("/").onconnect(handler)), "/");
    assertMatch(response.headers.get("content-type") ?? "", type);
    assertEquals(await outcome(response), expected);
  }
  const sealed = () => reply.sealed(7, { key: KEY, status: 201, headers });
  const response = await ask(serverWith(ServerMechanism.get("/").onconnect(sealed)), "/");
  assertEquals([response.status, response.headers.get("x-a")], [201, "1"]);
  assertEquals(open(await response.bytes(), KEY), 7);
});

Deno.test("a handler's failure is a 500 that reveals nothing, and onError gets the cause", async () => {
  const used = new Response("a");
  await used.text();
  const cases: [() => unknown, RegExp][] = [
    [() => Promise.reject(new Error("secret")), /secret/],
    [() => "text", /expected a Response, got string/],
    [() => used, /used before/],
    [() => reply.sealed(1), /needs a key/],
    [() => reply.json({ a: [new Map()] }), /a\[0\] as JSON/],
    [() => reply.json({ a: NaN }), /not a finite number/],
  ];
  for (const [handler, cause] of cases) {
    const server = serverWith(ServerMechanism.get("/").onconnect(handler as never));
    assertEquals(await (await ask(server, "/")).json(), {
      title: "Internal Server Error",
      status: 500,
    });
    assertMatch(server.errors[0]!.message, cause);
  }
});

Deno.test("onconnectSync refuses a promise", async () => {
  // @ts-expect-error: the handler returns a promise.
  const server = serverWith(ServerMechanism.get("/").onconnectSync(() => Promise.resolve(reply())));
  assertEquals(await outcome(ask(server, "/")), "500");
  assertMatch(server.errors[0]!.message, /returned a promise/);
});

Deno.test("an HttpError is a problem document, and is not reported", async () => {
  const server = serverWith(
    ServerMechanism.get("/").onconnect(() => {
      throw new HttpError(429, "Slow down", { headers: { "retry-after": "3" } });
    }),
  );
  const response = await ask(server, "/");
  assertEquals(response.headers.get("retry-after"), "3");
  assertEquals([await outcome(response), server.errors], ["429 Slow down", []]);
  assertThrows(() => new HttpError(200), RangeError, "400 to 599");
});

Deno.test("decorated methods are routes of their own instance", async () => {
  class Counter {
    #total: number;
    constructor(start: number) {
      this.#total = start;
    }
    @mechanism("POST", "/add/:times", { json: z.number(), state: 100 })
    add(bonus: number, amount: number, { params }: Context<unknown, { times: string }>) {
      return reply.json(this.#total += bonus + amount * Number(params.times));
    }
    @mechanism("POST", "/total", { encryption: { key: KEY, strict: true } })
    total() {
      return reply.sealed(this.#total);
    }
    // @ts-expect-error: the body is a number.
    @mechanism("POST", "/wrong", { json: z.number() })
    wrong(text: string) {
      return reply.text(text);
    }
  }
  const client = direct(serverWith(new Counter(1))).build();
  const other = direct(serverWith(new Counter(5))).build();
  assertEquals(await client.post("/add/2").json(3).send(), 107);
  assertEquals(await client.post("/total").encryption(null, KEY).send(), 107);
  assertEquals(await other.post("/total").encryption(null, KEY).send(), 5);
});

systemTest("the context has the peer's address", async () => {
  const route = ServerMechanism.get("/").onconnect(({ remoteAddr }) => reply.json(remoteAddr));
  await using running = serverWith(route).serveManaged({ port: 0 });
  const peer = await builderFor(running).build().get("/").send<Deno.NetAddr>();
  assertEquals(peer.hostname, "127.0.0.1");
});
