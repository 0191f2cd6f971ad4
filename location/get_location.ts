import { after, checkDuration } from "../internal/limits.ts";
import type { LocationData } from "./answer.ts";
import { type ConsentServer, startConsentServer } from "./consent_server.ts";
import { LocationError, noLocation } from "./error.ts";
import { launchBrowser } from "./launch.ts";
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
): { template: PageTemplate; timeout: number } {
  const { template = PageTemplate.Default(), timeout = 300_000 } = options;
  if (typeof template?.["~page"] !== "object") {
    throw new TypeError("Cannot use the template: make it with PageTemplate");
  }
  return { template, timeout: checkDuration(timeout, "timeout") };
}

/**
 * Shows a consent page in the browser, and gives the position that the person shares.
 * Rejects with a `LocationError` if none comes.
 */
export async function getLocation(options: LocationOptions = {}): Promise<LocationData> {
  const { template, timeout } = withDefaults(options);
  const { signal, onUrl = printUrl, openBrowser = true } = options;
  const aborted = (): Error => noLocation("aborted", "it was aborted", { cause: signal!.reason });
  if (signal?.aborted) throw aborted();

  const { promise, resolve, reject } = Promise.withResolvers<LocationData>();
  const onAbort = (): void => reject(aborted());
  signal?.addEventListener("abort", onAbort);
  const cancelTimer = after(timeout, () => {
    reject(noLocation("timeout", `no answer came within ${timeout} ms`));
  });
  let server: ConsentServer | undefined;
  try {
    server = start(template, (answer) => {
      if (answer instanceof LocationError) reject(answer);
      else resolve(answer);
    });
    Promise.resolve(onUrl(server.url)).catch(reject);
    if (openBrowser && !signal?.aborted) launchBrowser(server.url);
    return await promise;
  } finally {
    promise.catch(() => {});
    cancelTimer();
    signal?.removeEventListener("abort", onAbort);
    await server?.stop();
  }
}

function start(...args: Parameters<typeof startConsentServer>): ConsentServer {
  try {
    return startConsentServer(...args);
  } catch (cause) {
    throw noLocation("server-error", (cause as Error).message, { cause });
  }
}

// Always, since an opener can succeed and still show nothing.
function printUrl(url: string): void {
  console.error("To share your location, open this page if no browser shows it: %s", url);
}
