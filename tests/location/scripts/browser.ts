// What BROWSER names in the tests: Chromium, and a click on the button. Leaves the page's last words.

import { launchChromium } from "../../support/browser.ts";
import { POSITION } from "../../support/location.ts";

const [report, url] = Deno.args;
const browser = await launchChromium();
let words: string | null = null;
try {
  const { latitude, longitude } = POSITION;
  const page = await browser.newPage({
    geolocation: { latitude, longitude },
    permissions: ["geolocation"],
  });
  await page.goto(url!);
  await page.getByRole("button").click();
  words = await page.locator("[data-state=done]").textContent();
} finally {
  await browser.close();
  await Deno.writeTextFile(report!, words ?? "failed");
}
