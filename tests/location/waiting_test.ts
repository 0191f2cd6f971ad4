import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { getLocation, getLocationSync, LocationError } from "../../location/mod.ts";
import { isFree, outcome, rawRequest } from "../support/http.ts";
import { askForLocation, POSITION, postAnswer } from "../support/location.ts";
import { hasPermissions, systemTest } from "../support/needs.ts";
import { deno, start, tempFolder } from "../support/process.ts";

const ASK = "tests/location/scripts/ask.ts";

systemTest("stray requests neither end nor spoil the wait, and the first answer wins", async () => {
  const { url, result } = await askForLocation();
  const { origin, port, pathname } = new URL(url);
  const status = async (answer: Promise<Response>) => (await outcome(answer)).slice(0, 3);
  assertEquals(await status(fetch(`${origin}/favicon.ico`)), "404");
  assertEquals(await status(postAnswer(`${origin}/wrong-token`, POSITION)), "404");
  assertEquals(await status(postAnswer(url, POSITION, "http://other.example")), "403");
  assertEquals(await status(postAnswer(url, { ...POSITION, pad: "x".repeat(3000) })), "413");
  assertMatch(
    await rawRequest(+port, `GET ${pathname} HTTP/1.1\r\nHost: other.example:${port}`),
    / 403 /,
  );
  const changes = [{ latitude: 91 }, { longitude: "1" }, { accuracy: -1 }, { heading: 361 }];
  for (const junk of [null, [], { error: 9 }, ...changes.map((one) => ({ ...POSITION, ...one }))]) {
    assertEquals(await status(postAnswer(url, junk)), "400");
  }
  const answers = [1, 2].map((latitude) =>
    status(postAnswer(url, { ...POSITION, latitude })).catch(() => "closed")
  );
  const statuses = await Promise.all(answers);
  assertEquals(statuses.filter((status) => status === "204").length, 1);
  assertEquals(await result, { ...POSITION, latitude: statuses.indexOf("204") + 1 });
  assert(isFree(+port));
});

systemTest("the built-in page has a strict policy and cannot be framed", async () => {
  const controller = new AbortController();
  const { url, result } = await askForLocation({ signal: controller.signal });
  const { headers } = await fetch(url, { method: "HEAD" });
  const policy = headers.get("content-security-policy")!;
  assertMatch(policy, /^default-src 'none'; script-src 'sha256-[^ ]+'; .*frame-ancestors 'none'$/);
  controller.abort();
  assertEquals((await assertRejects(() => result, LocationError)).kind, "aborted");
});

systemTest("a timestamp counted from 2001 is taken, and given since 1970", async () => {
  const { url, result } = await askForLocation();
  const now = Date.now();
  await postAnswer(url, { ...POSITION, timestampMs: now - Date.UTC(2001, 0, 1) });
  assertEquals((await result).timestampMs, now);
});

systemTest("the wait ends at its timeout, or if onUrl fails, and frees the port", async () => {
  const { url, result } = await askForLocation({ timeout: 20 });
  assertEquals((await assertRejects(() => result, LocationError, "20 ms")).kind, "timeout");
  assert(isFree(+new URL(url).port));
  const onUrl = () => Promise.reject(new RangeError("mine"));
  await assertRejects(() => getLocation({ openBrowser: false, onUrl }), RangeError, "mine");
});

Deno.test("bad options are refused before anything opens", async () => {
  await assertRejects(() => getLocation({ template: "<p>" as never }), TypeError, "PageTemplate");
  await assertRejects(() => getLocation({ signal: AbortSignal.abort() }), LocationError, "aborted");
  assertThrows(() => getLocationSync({ timeout: -1 }), RangeError, "timeout");
  assertThrows(() => getLocationSync({ onUrl() {} } as never), TypeError, "use getLocation");
});

const OPENERS: Record<string, { script?: string; flags?: string[]; display?: string }> = {
  "is missing": {},
  "fails": { script: "exit 1" },
  "may not be run": { flags: ["--allow-net=127.0.0.1"] },
  "has no display": { display: "" },
  // It ends when the test's folder is removed.
  "blocks": { script: 'echo $$ > "$0.pid"; while [ -e "$0" ]; do /bin/sleep 0.1; done' },
};
for (const [name, { script, flags = ["-A"], display = ":0" }] of Object.entries(OPENERS)) {
  Deno.test({
    name: `if xdg-open ${name}, the address is printed and the wait goes on`,
    ignore: !hasPermissions || Deno.build.os !== "linux",
    async fn() {
      await using folder = await tempFolder();
      const opener = `${folder.path}/xdg-open`;
      if (script) await Deno.writeTextFile(opener, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
      const env = { PATH: folder.path, DISPLAY: display, BROWSER: "", WSL_DISTRO_NAME: "" };
      const args = ["run", ...flags, ASK];
      await using child = await start(Deno.execPath(), args, /(http:\S+)\n/, { env });
      assertEquals((await postAnswer(child.match[1]!, POSITION)).status, 204);
      assertEquals((await child.ended()).code, 0);
      if (name === "blocks") {
        const pid = (await Deno.readTextFile(`${opener}.pid`)).trim();
        assertMatch(await Deno.readTextFile(`/proc/${pid}/status`), /State:\s+[RSD]/);
      }
    },
  });
}

systemTest("a blocking wait prints its address, and times out as a LocationError", async () => {
  const { stdout, stderr } = await deno(["run", "--allow-net", "--allow-read", ASK, "sync", "50"]);
  assertEquals(stdout, '"timeout"');
  assertMatch(stderr, /http:\/\/127\.0\.0\.1:\d+\/[\w-]{36}/);
});
