/**
 * Asks the browser where this machine is, with the person's consent.
 *
 * @example
 * ```ts
 * import { getLocation, LocationError, PageTemplate } from "@toolkit-zero/core/location";
 * import { assertRejects } from "@std/assert";
 *
 * const template = PageTemplate.Default({ title: "Find the nearest depot" });
 * // Leave out these two, and a browser opens and the person has five minutes.
 * const unattended = { openBrowser: false, timeout: 10 };
 * await assertRejects(() => getLocation({ template, ...unattended }), LocationError, "10 ms");
 * ```
 *
 * @module
 */

export type { LocationData } from "./answer.ts";
export { LocationError, type LocationErrorKind } from "./error.ts";
export { getLocation, type LocationOptions } from "./get_location.ts";
export { getLocationSync } from "./get_location_sync.ts";
export { PageTemplate, type PageText } from "./template.ts";
