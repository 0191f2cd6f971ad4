import { after, checkDuration } from "../internal/limits.ts";
import { needDeno } from "../internal/runtime/detect.ts";
import { assertOptions, assertType } from "../internal/options.ts";
import { type Answer, type LocationData, positionIn, readAnswer } from "./answer.ts";
import { type ConsentServer, startConsentServer } from "./consent_server.ts";
import { noLocation } from "./error.ts";
import { commandsFor, launchFirst } from "./launch.ts";
import { type Page, renderPage } from "./page.ts";
import { PageTemplate } from "./template.ts";

/** Options of {@linkcode getLocation}. */
export interface LocationOptions {
  /** The page to show, `PageTemplate.Default()` by default. */
  template?: PageTemplate;
  /**
   * How long, in ms, to wait in all, the person's decision included.
   * @default {300000}
   */
  timeout?: number;
  /** Ends the wait early. */
  signal?: AbortSignal;
  /** Gets the page's address, which is otherwise printed to stderr. */
  onUrl?: (url: string) => unknown;
  /**
   * Whether to open the default browser.
   * @default {true}
   */
  openBrowser?: boolean;
}

/** Checks the options that both ways of asking take, and fills in their defaults. */
export function withDefaults(
  options: LocationOptions,
): { page: Page; timeout: number; openBrowser: boolean } {
  needDeno("ask for the location");
  assertOptions(options, "template");
  assertType(options.openBrowser, "boolean", "openBrowser");
  if ("~page" in options) throw new TypeError("Cannot use the options: expected { template }");
  const { template = PageTemplate.Default(), timeout = 300_000, openBrowser = true } = options;
  if (typeof template?.["~page"] !== "object") {
    throw new TypeError("Cannot use the template: make it with PageTemplate");
  }
  return { page: renderPage(template), timeout: checkDuration(timeout, "timeout"), openBrowser };
}

/**
 * Shows a consent page in the browser, and gives the position that the person shares.
 * Rejects with a `LocationError` if none comes.
 *
 * @example
 * ```ts ignore
 * import { getLocation } from "@toolkit-zero/core/location";
 *
 * const { latitude, longitude } = await getLocation({ timeout: 60_000 });
 * ```
 *
 * @throws {LocationError} If the person refuses, no position is found, or the time runs out.
 * @throws {TypeError} Outside Deno, or if an option is not of its type.
 */
export async function getLocation(options: LocationOptions = {}): Promise<LocationData> {
  const { page, timeout, openBrowser } = withDefaults(options);
  const { signal, onUrl = printUrl } = options;
  const aborted = (): Error => noLocation("aborted", "it was aborted", { cause: signal!.reason });
  if (signal?.aborted) throw aborted();

  const { promise, resolve, reject } = Promise.withResolvers<Answer>();
  const onAbort = (): void => reject(aborted());
  signal?.addEventListener("abort", onAbort);
  const cancelTimer = after(timeout, () => {
    reject(noLocation("timeout", `no answer came within ${timeout} ms`));
  });
  let server: ConsentServer | undefined;
  try {
    server = start(page);
    server.answer.then(resolve);
    Promise.resolve(onUrl(server.url)).catch(reject);
    if (openBrowser && !signal?.aborted) launchFirst(commandsFor(server.url), promise);
    return positionIn(await promise);
  } finally {
    promise.catch(() => {});
    cancelTimer();
    signal?.removeEventListener("abort", onAbort);
    await server?.stop();
  }
}

function start(page: Page): ConsentServer {
  try {
    return startConsentServer(page, readAnswer);
  } catch (cause) {
    throw noLocation("server-error", (cause as Error).message, { cause });
  }
}

// Always, since an opener can succeed and still show nothing.
export function printUrl(url: string): void {
  console.error("To share your location, open this page if no browser shows it: %s", url);
}
