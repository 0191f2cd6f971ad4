import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { reply, RouteGroup, ServerMechanism } from "../../../server/mod.ts";
import { SEEDED } from "../../support/data.ts";
import { ask, endless, outcome, rawRequest, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const named = (path: string) => ServerMechanism.get(path).onconnect(() => reply.text(path));
const echo = ServerMechanism.get("/u/:id").onconnect(({ params }) => reply.text(params.id));

Deno.test("parameters are decoded once, and a bad escape is a 400", async () => {
  const server = serverWith(echo);
  assertEquals(await outcome(ask(server, "/u/%252F")), "200 %2F");
  assertEquals(await outcome(ask(server, "/u/a%2Fb+c")), "200 a/b+c");
  for (const id of ["%a", "%ff", "%"]) {
    assertMatch(await outcome(ask(server, `/u/${id}`)), /^400 .*"id".*percent escape/);
  }
});

Deno.test("a path with non-ASCII letters matches, in either case of escapes", async () => {
  const server = serverWith([named("/café"), named("/日本/:x")]);
  for (const path of ["/café", "/caf%C3%A9", "/caf%c3%a9"]) {
    assertEquals(await outcome(ask(server, path)), "200 /café");
  }
  assertEquals(await outcome(ask(server, "/日本/1")), "200 /日本/:x");
});

Deno.test("a literal wins over a pattern, and then the first pattern wins", async () => {
  const server = serverWith([named("/a/*"), named("/a/:x"), named("/a/b")]);
  assertEquals(await outcome(ask(server, "/a/b")), "200 /a/b");
  assertEquals(await outcome(ask(server, "/a/c")), "200 /a/*");
  assertEquals(server.routes.map(({ pattern }) => pattern.pathname), ["/a/*", "/a/:x", "/a/b"]);
});

Deno.test("the index equals trying every URLPattern in order of precedence", async () => {
  const piece = fc.constantFrom(
    ...["/a", "/b", "/", "/:", "/:", "/:?", "/:+", "/:*", "/*", "/:(\\d+)", "/(a|b)", "{/a}?"],
    ...["/a.:", "/:.json", "{.json}?", "b", "/a\\:b", "/é", "{/:/b}?", "/:(.*)", "{/}?"],
  );
  const source = fc.array(piece, { minLength: 1, maxLength: 4 }).map((pieces) => {
    let count = 0;
    return pieces.join("").replace(/(?<!\\):/g, () => `:p${count++}`);
  });
  const segment = fc.constantFrom("a", "b", "ab", "1", "", "a.json", "a:b", "%C3%A9", "%2F");
  const path = fc.array(segment, { maxLength: 4 }).map((all) => `/${all.join("/")}`);
  const sources = fc.array(source, { minLength: 1, maxLength: 8 });
  let matches = 0;
  const property = fc.asyncProperty(
    sources,
    fc.array(path, { minLength: 20 }),
    async (all, paths) => {
      const server = serverWith([]);
      for (const source of all) {
        try {
          server.mechanism(
            ServerMechanism.get(source).onconnect(({ params }) => reply.json([source, params])),
          );
        } catch (error) {
          assertMatch((error as Error).message, /exists already|Cannot use the path/);
          all = all.toSpliced(all.lastIndexOf(source), 1);
        }
      }
      const isPattern = (source: string) => /[:*({]/.test(source.replaceAll("\\:", ""));
      const ordered = [...all.filter((one) => !isPattern(one)), ...all.filter(isPattern)]
        .map((source) => ({ source, pattern: new URLPattern({ pathname: source }) }));
      for (const path of paths) {
        const first = ordered.find(({ pattern }) => pattern.test(`http://h${path}`));
        const groups = Object.entries(first?.pattern.exec(`http://h${path}`)?.pathname.groups ?? {})
          .map(([name, text]) => [name, text && decodeURIComponent(text)]);
        const expected = first &&
          `200 ${JSON.stringify([first.source, Object.fromEntries(groups)])}`;
        assertEquals(await outcome(ask(server, path)), expected ?? "404 No route has this path");
        if (first) matches++;
      }
    },
  );
  await fc.assert(property, SEEDED);
  assert(matches > 1000, `Only ${matches} paths matched`);
});

Deno.test("an optional parameter that is absent is undefined", async () => {
  const server = serverWith(
    ServerMechanism.get("/a/:b?").onconnect(({ params }) => reply.text(typeof params.b)),
  );
  assertEquals(await outcome(ask(server, "/a")), "200 undefined");
});

Deno.test("a duplicate route is an error, and a group that holds one adds nothing", () => {
  const server = serverWith(echo);
  assertThrows(() => server.mechanism(named("/u/:other")), TypeError, "exists already");
  const group = new RouteGroup("/u").mechanism(named("/new")).mechanism(named("/:id"));
  assertThrows(() => server.mechanism(group), TypeError, "exists already");
  assertEquals(server.routes.length, 1);
});

Deno.test("an unknown path is a 404 problem, and another method a 405 with Allow", async () => {
  const server = serverWith([echo, ServerMechanism.delete("/u/me").onconnect(reply)]);
  const missing = await ask(server, "/u/1/");
  assertEquals(missing.headers.get("content-type"), "application/problem+json");
  assertEquals((await missing.json()).title, "Not Found");
  const wrong = await ask(server, "/u/me", { method: "PUT" });
  assertEquals([wrong.status, wrong.headers.get("allow")], [405, "DELETE, GET, HEAD"]);
});

Deno.test("HEAD answers for a GET route, and cancels a streamed body", async () => {
  let cancelled = 0;
  const stream = ServerMechanism.get("/s").onconnect(() =>
    new Response(endless(() => cancelled++))
  );
  const server = serverWith([echo, stream]);
  for (const path of ["/u/1", "/s"]) {
    const response = await ask(server, path, { method: "HEAD" });
    assertEquals([response.status, response.body], [200, null]);
  }
  assertEquals(cancelled, 1);
});

systemTest("on a socket, HEAD keeps the length and a strange Host never throws", async () => {
  const reader = ServerMechanism.post("/").onconnect(async ({ request }) =>
    reply.text(await request.text())
  );
  const server = serverWith([echo, reader]);
  await using running = server.serveManaged({ port: 0 });
  const { port } = running.addr;
  const head = await rawRequest(port, "HEAD /u/abc HTTP/1.1\r\nHost: a");
  assertMatch(head, /content-length: 3\r\n(.+\r\n)*\r\n$/i);
  for (const host of ["a b", "[", "a:99999", "", "%", "a@b", "é"]) {
    assertMatch(await rawRequest(port, `GET /u/1 HTTP/1.1\r\nHost: ${host}`), /^HTTP\/1.1 200/);
    const post = `POST / HTTP/1.1\r\nHost: ${host}\r\nContent-Length: 2`;
    assertMatch(await rawRequest(port, post, "hi"), /^HTTP\/1.1 200[^]*hi$/);
  }
  for (const target of ["/x/../u/1", "http://other/u/1", "/u/1#f"]) {
    assertMatch(await rawRequest(port, `GET ${target} HTTP/1.1\r\nHost: a`), /\r\n\r\n1$/);
  }
  for (const head of ["OPTIONS * HTTP/1.1\r\nHost: a", "GET /u/1 HTTP/1.1\r\nHost: a/b?#"]) {
    assertMatch(await rawRequest(port, head), /^HTTP\/1.1 (200|4)/);
  }
  assertEquals(server.errors, []);
});
