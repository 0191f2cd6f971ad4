import { assertEquals, assertThrows } from "@std/assert";
import { cors, type CorsOptions, reply, ServerMechanism } from "../../../server/mod.ts";
import { until } from "../../support/clock.ts";
import { ask, serverWith, urlOf } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const APP = "https://app.example";

/** The CORS headers of an answer, without their common prefix. */
async function corsHeaders(options: CorsOptions, method: string, headers: Record<string, string>) {
  const response = await ask(serverWith([]).use(cors(options)), "/", { method, headers });
  const entries = [...response.headers].filter(([name]) => name !== "content-type");
  const short = entries.map(([name, value]) => [name.replace("access-control-", ""), value]);
  return { status: response.status, ...Object.fromEntries(short) };
}

Deno.test("a preflight allows what was configured, and the sealed exchange's headers", async () => {
  const options = {
    origin: [APP],
    credentials: true,
    methods: ["put"],
    headers: ["x-a"],
    maxAge: 9,
  };
  const asking = { origin: APP, "access-control-request-method": "PUT" };
  const vary = "Access-Control-Request-Method, Access-Control-Request-Headers, Origin";
  assertEquals(await corsHeaders(options, "OPTIONS", asking), {
    status: 204,
    "allow-credentials": "true",
    "allow-headers": "x-a, content-type, veil-bound",
    "allow-methods": "PUT",
    "allow-origin": APP,
    "max-age": "9",
    vary,
  });
  const stranger = { ...asking, origin: `${APP}.other.example` };
  assertEquals(await corsHeaders(options, "OPTIONS", stranger), { status: 204, vary });
});

Deno.test("errors carry CORS headers, and replies vary by origin unless it is *", async () => {
  const common = { status: 404, "expose-headers": "veil-proof, retry-after" };
  const from = { origin: APP };
  assertEquals(await corsHeaders(from, "GET", from), {
    ...common,
    "allow-origin": APP,
    vary: "Origin",
  });
  assertEquals(await corsHeaders(from, "GET", {}), { status: 404, vary: "Origin" });
  assertEquals(await corsHeaders({ origin: "*" }, "GET", from), { ...common, "allow-origin": "*" });
});

Deno.test("options that could never work are refused", () => {
  assertThrows(() => cors({ origin: "*", credentials: true }), TypeError, "credentials");
  for (const origin of [`${APP}/`, "app.example", ["*"], "https://*.example"]) {
    assertThrows(() => cors({ origin }), TypeError, "not an origin");
  }
});

systemTest("a page can read a stopping server's 503, and no other middleware runs", async () => {
  const go = Promise.withResolvers<void>();
  let runs = 0;
  const running = serverWith(ServerMechanism.get("/").onconnect(() => go.promise.then(reply)))
    .use(cors({ origin: "*" })).use((_, next) => (runs++, next())).serveManaged({ port: 0 });
  const get = () => fetch(urlOf(running), { headers: { origin: "https://app.example" } });
  const first = get();
  await until(() => runs === 1);
  const stopped = running.stop();
  const refused = await get();
  go.resolve();
  await Promise.all([(await first).bytes(), refused.bytes(), stopped]);
  assertEquals([refused.status, refused.headers.get("access-control-allow-origin"), runs], [
    503,
    "*",
    1,
  ]);
});
