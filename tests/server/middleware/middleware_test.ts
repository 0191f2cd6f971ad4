import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import {
  cors,
  HttpError,
  type Middleware,
  reply,
  RouteGroup,
  Server,
  ServerMechanism,
} from "../../../server/mod.ts";
import { until } from "../../support/clock.ts";
import { bytesOf, KEY, textOf } from "../../support/data.ts";
import {
  ask,
  direct,
  endless,
  isFree,
  outcome,
  postJson,
  serverWith,
  urlOf,
} from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const stamp = (name: string): Middleware => async (_, next) => {
  const response = await next();
  response.headers.append("x-trail", name);
  return response;
};

const signIn: Middleware<{ user: string }> = ({ request }, next) => {
  const user = request.headers.get("x-user");
  if (user === null) throw new HttpError(401, "Sign in");
  return next({ user });
};

Deno.test("middleware nests server, group, route, and sees 404s and 500s", async () => {
  const route = ServerMechanism.get("/").use(stamp("route"));
  const inner = new RouteGroup("/b/").use(stamp("inner")).mechanism(
    route.onconnect(() => JSON.parse("")),
  );
  const server = serverWith(new RouteGroup("/a").use(stamp("outer")).mechanism(inner));
  server.use(stamp("server"));
  const failed = await ask(server, "/a/b");
  assertEquals([failed.status, failed.headers.get("x-trail")], [
    500,
    "route, inner, outer, server",
  ]);
  assertEquals((await ask(server, "/none")).headers.get("x-trail"), "server");
  assertThrows(() => inner.use(signIn), TypeError, "already added");
});

Deno.test("middleware answers before the body is read, or hands on a typed value", async () => {
  const route = ServerMechanism.post("/").expects<{ user: string }>().json()
    .onconnect((_, { provided }) => reply.text(provided.user.toUpperCase()));
  const server = new Server().use(signIn).mechanism(route);
  const body = endless();
  assertEquals([await outcome(postJson(server, "/", body)), body.locked], ["401 Sign in", false]);
  const client = direct(server).headers({ "x-user": "ann" }).build();
  assertEquals(await client.post("/").json(1).send(), "ANN");
});

Deno.test("middleware can change an immutable reply, and a sealed one", async () => {
  const server = serverWith([
    ServerMechanism.get("/").onconnect(() => Response.redirect("http://localhost/x", 302)),
    ServerMechanism.post("/").encryption(KEY).use(stamp("b")).onconnect((v) => reply.sealed(v)),
  ]).use(stamp("a"));
  const { status, headers } = await ask(server, "/");
  assertEquals([status, headers.get("location"), headers.get("x-trail")], [
    302,
    "http://localhost/x",
    "a",
  ]);
  const request = direct(server).build().post("/").encryption(1, KEY);
  assertEquals([await request.send(), (await request.response()).headers.get("x-trail")], [
    1,
    "b, a",
  ]);
});

Deno.test("middleware may read a clone of the body, and is told if it took the body", async () => {
  const route = ServerMechanism.post("/:how").json().use(async ({ request, params }, next) => {
    await (params.how === "clone" ? request.clone() : request).text();
    return next();
  }).onconnect((value) => reply.json(value));
  const server = serverWith(route);
  assertEquals(await outcome(postJson(server, "/clone", "7")), "200 7");
  assertEquals(await outcome(postJson(server, "/take", "7")), "500");
  assertMatch(server.errors[0]!.message, /should read a clone/);
});

systemTest("a WebSocket works through middleware, and a stop closes it", async () => {
  const route = ServerMechanism.get("/").onconnect(({ request }) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => socket.send(`${data}!`);
    return response;
  });
  const server = serverWith(route);
  const running = server.use(cors({ origin: "*" })).use(stamp("a")).serveManaged({ port: 0 });
  const socket = new WebSocket(urlOf(running));
  socket.onopen = () => socket.send("hi");
  assertEquals(
    await new Promise((resolve) => socket.onmessage = ({ data }) => resolve(data)),
    "hi!",
  );
  const closed = new Promise((resolve) => socket.onclose = ({ code }) => resolve(code));
  await running.stop({ timeout: Infinity });
  assertEquals([await closed, server.errors], [1001, []]);
  assert(isFree(running.addr.port));
});

systemTest("a failure after an upgrade fails that handshake, and the server lives on", async () => {
  const route = ServerMechanism.get("/").onconnect(({ request }) => {
    Deno.upgradeWebSocket(request);
    throw new Error("too late");
  });
  const server = serverWith(route);
  await using running = server.serveManaged({ port: 0 });
  const socket = new WebSocket(urlOf(running));
  const event = await new Promise<Event>((resolve) => socket.onopen = socket.onerror = resolve);
  assertEquals([event.type, server.errors[0]!.message], ["error", "too late"]);
  assertMatch(await outcome(fetch(urlOf(running, "/other"))), /^404/);
});

systemTest("server-sent events flow through middleware, and on during a stop", async () => {
  let events!: ReadableStreamDefaultController;
  const route = ServerMechanism.get("/").onconnect(() => {
    const body = new ReadableStream({ start: (controller) => void (events = controller) });
    return new Response(body, { headers: { "content-type": "text/event-stream" } });
  });
  const running = serverWith(route).use(stamp("a")).serveManaged({ port: 0 });
  const answer = fetch(urlOf(running));
  await until(() => events);
  events.enqueue(bytesOf("data: 1\n\n"));
  const reader = (await answer).body!.getReader();
  assertEquals(textOf((await reader.read()).value!), "data: 1\n\n");
  const stopped = running.stop();
  events.enqueue(bytesOf("data: 2\n\n"));
  assertEquals(textOf((await reader.read()).value!), "data: 2\n\n");
  events.close();
  assert((await reader.read()).done);
  await stopped;
});
