import type { Browser } from "playwright-core";
import { findProgram, testsNeeding } from "./needs.ts";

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
