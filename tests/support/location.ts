import { getLocation, type LocationData, type LocationOptions } from "../../location/mod.ts";

export const POSITION: LocationData = {
  latitude: 48.8584,
  longitude: 2.2945,
  accuracy: 12,
  altitude: null,
  altitudeAccuracy: null,
  heading: null,
  speed: null,
  timestampMs: 1_700_000_000_000,
};

/** Starts a wait with no browser, and gives its address. */
export async function askForLocation(options: LocationOptions = {}) {
  const { promise, resolve } = Promise.withResolvers<string>();
  const result = getLocation({ timeout: 60_000, ...options, openBrowser: false, onUrl: resolve });
  result.catch(() => {});
  return { url: await promise, result };
}

/** Posts as the page does. */
export function postAnswer(url: string, answer: unknown, origin = new URL(url).origin) {
  const headers = { origin, "content-type": "application/json" };
  return fetch(url, { method: "POST", headers, body: JSON.stringify(answer) });
}
