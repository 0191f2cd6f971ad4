import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import type { Browser, Page } from "playwright-core";
import { LocationError, type LocationOptions, PageTemplate } from "../../location/mod.ts";
import { browserTest, launchChromium } from "../support/browser.ts";
import { until } from "../support/clock.ts";
import { askForLocation, POSITION } from "../support/location.ts";
import { denoOutput, pathOf, tempFolder } from "../support/process.ts";

const { latitude, longitude, accuracy } = POSITION;

async function visit(browser: Browser, options: LocationOptions = {}, script = "") {
  const { url, result } = await askForLocation(options);
  const geolocation = { latitude, longitude, accuracy };
  const page = await browser.newPage({ geolocation, permissions: ["geolocation"] });
  const oddities: string[] = [];
  page.on("request", (request) => request.url() === url || oddities.push(request.url()));
  page.on("console", (message) => oddities.push(message.text()));
  page.on("pageerror", ({ message }) => oddities.push(message));
  await page.addInitScript(script);
  await page.goto(url);
  return { page, result, oddities, click: () => page.getByRole("button").click() };
}

const words = async (page: Page, state: string) =>
  await page.locator(`[role=status][data-state=${state}]`).textContent() ?? "";

browserTest(
  "the default page shares a position, keeps text as text, and loads nothing",
  async () => {
    await using browser = await launchChromium();
    const text = `$& </title></script><script>throw 1</script> {} "é"`;
    const template = PageTemplate.Default({ title: text, bodyText: text });
    const { page, result, oddities, click } = await visit(browser, { template });
    assertEquals([await page.title(), ...await page.locator("h1, main > p").allTextContents()], [
      text,
      text,
      text,
    ]);
    const before = Date.now();
    await click();
    const position = await result;
    assertEquals(position, { ...POSITION, timestampMs: position.timestampMs });
    assert(Math.abs(position.timestampMs - before) < 3_600_000);
    assertMatch(await words(page, "done"), /was shared/);
    assertEquals(oddities, []);
  },
);

browserTest("the tickbox keeps the button off until ticked, and works by keyboard", async () => {
  await using browser = await launchChromium();
  const template = PageTemplate.Tickbox({ consentText: "<b>Yes</b> $1" });
  const { page, result } = await visit(browser, { template });
  assert(await page.getByRole("button").isDisabled());
  for (const key of ["Tab", "Space", "Tab", "Enter"]) await page.keyboard.press(key);
  assert(await page.getByLabel("<b>Yes</b> $1").isChecked());
  assertEquals((await result).latitude, latitude);
});

browserTest("a custom page keeps its own style and script, and needs no </body>", async () => {
  await using browser = await launchChromium();
  const html = "<style>b{}p{margin:7px}</style><script>var mine={}</script><form><p>{}";
  const { page, result, click } = await visit(browser, { template: PageTemplate.Custom(html) });
  const seen = await page.evaluate(`[mine, getComputedStyle(document.querySelector("p")).margin]`);
  await click();
  assertEquals([seen, (await result).longitude], [[{}, "7px"], longitude]);
});

browserTest("denied, unavailable and timed out each reach the program and the page", async () => {
  await using browser = await launchChromium();
  // The browser's own timeout, without waiting its 30 s.
  const impatient = `const real = Geolocation.prototype.getCurrentPosition;
    Geolocation.prototype.getCurrentPosition = function (found, failed, options) {
      real.call(this, found, failed, { timeout: options.timeout - 30000 });
    };`;
  const cases: [string, string, (page: Page) => unknown, string?][] = [
    ["permission-denied", "refused", (page) => page.context().clearPermissions()],
    ["position-unavailable", "failed", (page) => page.context().setGeolocation(null)],
    ["timeout", "failed", () => {}, impatient],
  ];
  for (const [kind, state, arrange, script] of cases) {
    const { page, result, click } = await visit(browser, {}, script);
    await arrange(page);
    await click();
    assertEquals((await assertRejects(() => result, LocationError, "browser")).kind, kind);
    assertMatch(await words(page, state), /close this tab/);
  }
});

browserTest(
  "the page waits visibly, copies fields one by one, and turns NaN into null",
  async () => {
    await using browser = await launchChromium();
    const old = `Geolocation.prototype.getCurrentPosition = (found) => window.deliver = () => found(
    Object.create({ timestamp: 5, coords: Object.create({
      latitude: 1, longitude: 2, accuracy: 3, altitude: -4, heading: NaN, speed: 0 }) }));`;
    const { page, result, click } = await visit(browser, {}, old);
    await click();
    assertMatch(await words(page, "waiting"), /Waiting/);
    await page.evaluate("deliver()");
    const given = {
      latitude: 1,
      longitude: 2,
      accuracy: 3,
      altitude: -4,
      speed: 0,
      timestampMs: 5,
    };
    assertEquals(await result, { ...POSITION, ...given });
  },
);

browserTest("the page says so when the program has stopped waiting", async () => {
  await using browser = await launchChromium();
  const controller = new AbortController();
  const { page, result, click } = await visit(browser, { signal: controller.signal });
  controller.abort();
  await assertRejects(() => result, LocationError);
  await click();
  assertMatch(await words(page, "failed"), /stopped waiting/);
});

for (const mode of ["async", "sync"]) {
  browserTest(
    `a script opens Chromium through BROWSER and gets the position (${mode})`,
    async () => {
      await using folder = await tempFolder();
      const report = `${folder.path}/report`;
      const browser = [
        Deno.execPath(),
        "run",
        "-A",
        pathOf("tests/location/scripts/browser.ts"),
        report,
      ];
      const env = { BROWSER: browser.map((word) => `"${word}"`).join(" ") };
      const output = await denoOutput(["run", "-A", "tests/location/scripts/ask.ts", mode], {
        env,
      });
      assertEquals(JSON.parse(output).latitude, latitude);
      await until(() => Deno.readTextFile(report).catch(() => ""));
      assertMatch(await Deno.readTextFile(report), /was shared/);
    },
  );
}
