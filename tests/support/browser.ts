import type { Browser } from "playwright-core";
import { findProgram, testsNeeding } from "./needs.ts";
import { start, tempFolder } from "./process.ts";

const chromiumPath = findProgram("chromium", "chromium-browser", "google-chrome");

export const browserTest = testsNeeding("Chromium", chromiumPath);

export async function launchChromium(): Promise<Browser> {
  // Loaded here, because it reads the environment as it loads.
  const { chromium } = await import("playwright-core");
  return await chromium.launch({
    executablePath: chromiumPath,
    args: ["--disable-gpu", "--disable-quic"],
  });
}

const firefoxPath = findProgram("firefox-esr", "firefox");

export const firefoxTest = testsNeeding("Firefox", firefoxPath);

/** No telemetry, updates or background requests. Whatever is left goes to a closed port on loopback. */
const FIREFOX_SETTINGS = {
  "app.normandy.enabled": false,
  "app.update.enabled": false,
  "browser.region.update.enabled": false,
  "browser.safebrowsing.malware.enabled": false,
  "browser.safebrowsing.phishing.enabled": false,
  "browser.shell.checkDefaultBrowser": false,
  "datareporting.healthreport.uploadEnabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "extensions.update.enabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.dns.disabled": true,
  "network.proxy.allow_bypass": false,
  "network.proxy.failover_direct": false,
  "network.proxy.type": 1,
  "network.proxy.http": "127.0.0.1",
  "network.proxy.http_port": 9,
  "network.proxy.ssl": "127.0.0.1",
  "network.proxy.ssl_port": 9,
  "network.trr.mode": 5,
  "termsofuse.bypassNotification": true,
  "toolkit.telemetry.enabled": false,
};

/** Playwright cannot drive a stock Firefox, so the page must report to its server by itself. */
export async function openInFirefox(url: string): Promise<AsyncDisposable> {
  const stack = new AsyncDisposableStack();
  const { path } = stack.use(await tempFolder());
  const lines = Object.entries(FIREFOX_SETTINGS).map(([name, value]) =>
    `user_pref("${name}", ${JSON.stringify(value)});\n`
  );
  await Deno.writeTextFile(`${path}/user.js`, lines.join(""));
  const args = ["--headless", "--no-remote", "--profile", path, url];
  const env = { HOME: path, MOZ_CRASHREPORTER_DISABLE: "1" };
  stack.use(await start(firefoxPath!, args, /headless/, { env }));
  return stack;
}
