import { assertEquals, assertMatch } from "@std/assert";
import { cors, type Middleware, reply, ServerMechanism } from "../../../server/mod.ts";
import type { RequestContext } from "../../../server/request/request_context.ts";
import { outcome, postJson, serverWith } from "../../support/http.ts";

const handing = (body: string, method = "POST"): Middleware => (context, next) => {
  const headers = { "content-type": "application/json", "x-side": "inner" };
  const request = new Request("http://localhost/?a=inner", { method, headers, body });
  (context as RequestContext).replaceRequest(request, "a=inner");
  return next();
};

const declared = ServerMechanism.post("/").json().query()
  .onconnect((body, query, { request }) =>
    reply.json([body, query, request.headers.get("x-side")])
  );
const own = ServerMechanism.post("/").onconnect(async ({ request }) =>
  reply.text(await request.text())
);

function send(route: object, middleware: Middleware) {
  const server = serverWith(route, { bodyLimit: 5 }).use(cors({ origin: "*" })).use(middleware);
  return outcome(postJson(server, "/?a=outer", "far past the limit", "text/plain"));
}

Deno.test("the readers, the limits and context.request use a request that was handed on", async () => {
  assertEquals(await send(declared, handing("12345")), '200 [12345,{"a":"inner"},"inner"]');
  assertEquals(await send(own, handing("12345")), "200 12345");
  for (const route of [declared, own]) assertMatch(await send(route, handing("123456")), /^413/);
  assertEquals(await send(own, handing("1", "PUT")), "500");
});
