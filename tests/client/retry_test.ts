import { assert, assertEquals, assertRejects } from "@std/assert";
import { ClientError } from "../../client/mod.ts";
import { retryDelay } from "../../client/layers/retry.ts";
import { reply } from "../../server/mod.ts";
import { fixClock } from "../support/clock.ts";
import { direct } from "../support/http.ts";

/** A server that gives these statuses in turn; 0 breaks the connection. */
function scripted(statuses: number[], headers = {}) {
  const server = {
    calls: 0,
    fetch() {
      const status = statuses[server.calls++]!;
      return status === 0
        ? Promise.reject(new TypeError("reset"))
        : reply.status(status, { headers });
    },
  };
  return server;
}

Deno.test("retries are off by default, and cover idempotent methods and passing trouble", async () => {
  const cases = [
    [0, "get", [503, 200], 1],
    [2, "post", [503, 200], 1],
    [2, "patch", [0, 200], 1],
    [2, "get", [404, 200], 1],
    [1, "delete", [500, 502, 200], 2],
  ] as const;
  for (const [retries, method, statuses, calls] of cases) {
    const server = scripted([...statuses]);
    const builder = retries === 0 ? direct(server) : direct(server).retry(retries);
    await assertRejects(() => builder.build()[method]("/").send(), ClientError);
    assertEquals(server.calls, calls);
  }
  const server = scripted([0, 429, 200]);
  await direct(server).retry(2).build().put("/").send();
  assertEquals(server.calls, 3);
});

Deno.test("the wait doubles, has jitter, and is never less than Retry-After", () => {
  using _clock = fixClock(0);
  const cases = [[0, "", 100, 200], [2, "", 400, 800], [8, "junk", 5000, 10_000], [
    0,
    "3",
    3000,
    3200,
  ], [
    0,
    new Date(7000).toUTCString(),
    7000,
    7200,
  ]] as const;
  for (const [made, header, least, most] of cases) {
    const delays = Array.from({ length: 50 }, () => retryDelay(made, header));
    assert(delays.every((delay) => delay >= least && delay <= most) && new Set(delays).size > 1);
  }
});

Deno.test("a wait past the time limit is not made, and an abort ends one", async () => {
  const server = scripted([503, 503], { "retry-after": "600" });
  const request = direct(server).retry(1).build().get("/");
  assertEquals((await assertRejects(() => request.send(), ClientError)).status, 503);
  const patient = request.timeout(Infinity).signal(AbortSignal.timeout(20));
  assertEquals((await assertRejects(() => patient.send(), ClientError)).kind, "aborted");
});

Deno.test("Retry-After counts in each of its three date forms", () => {
  using _clock = fixClock(Date.UTC(2030, 10, 6, 8, 49, 30));
  const dates = [
    "Wed, 06 Nov 2030 08:49:37 GMT",
    "Wednesday, 06-Nov-30 08:49:37 GMT",
    "Wed Nov  6 08:49:37 2030",
  ];
  for (const date of dates) {
    const delay = retryDelay(0, date);
    assert(delay >= 7000 && delay <= 7200, date);
  }
});
