import { BlockingThread } from "../internal/threads/blocking.ts";
import type { LocationData } from "./answer.ts";
import { LocationError, type LocationErrorKind, noLocation } from "./error.ts";
import { type LocationOptions, withDefaults } from "./get_location.ts";

type Outcome = { position: LocationData } | { kind?: LocationErrorKind; message: string };

/** The thread keeps the time limit itself. This much later it is taken to be stuck. */
const GRACE = 10_000;

/** Like `getLocation`, but blocks this thread until the answer comes. */
export function getLocationSync(
  options: Pick<LocationOptions, "template" | "timeout"> = {},
): LocationData {
  const { signal, onUrl, openBrowser } = options as LocationOptions;
  if (signal !== undefined || onUrl !== undefined) {
    throw new TypeError("Cannot use signal or onUrl while the thread is blocked: use getLocation");
  }
  const settings = { ...withDefaults(options), openBrowser };
  const moduleUrl = new URL("./get_location.ts", import.meta.url).href;
  const thread = new BlockingThread(askOnThread);
  try {
    const outcome = thread.call({ moduleUrl, settings }, settings.timeout + GRACE);
    if (outcome === undefined) throw noLocation("timeout", "the waiting thread did not answer");
    if ("position" in outcome) return outcome.position;
    if (outcome.kind === undefined) throw noLocation("server-error", outcome.message);
    throw new LocationError(outcome.kind, outcome.message);
  } finally {
    thread.close();
  }
}

/** Travels as source text. An error would lose its class on the way back, so it goes as data. */
async function askOnThread(
  input: { moduleUrl: string; settings: LocationOptions },
): Promise<Outcome> {
  try {
    const { getLocation } = await import(input.moduleUrl);
    return { position: await getLocation(input.settings) };
  } catch (error) {
    const { kind, message } = error as LocationError;
    return { kind, message };
  }
}
