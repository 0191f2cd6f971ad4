import { BlockingThread } from "../internal/runtime/threads/blocking.ts";
import { type Answer, type LocationData, positionIn, readAnswer } from "./answer.ts";
import { type ConsentServer, startConsentServer } from "./consent_server.ts";
import { noLocation } from "./error.ts";
import { type LocationOptions, printUrl, withDefaults } from "./get_location.ts";
import { commandsFor, launchFirst } from "./launch.ts";
import type { Page } from "./page.ts";

type Order = { page: Page } | { commands: string[][]; timeout: number };
type Report = { url?: string; failure?: string; answer?: Answer };

/** The thread keeps the time limit itself. This much later it is taken to be stuck. */
const GRACE = 10_000;

/**
 * Like `getLocation`, but blocks this thread until the answer comes.
 *
 * @example
 * ```ts ignore
 * import { getLocationSync } from "@toolkit-zero/core/location";
 *
 * const { latitude, longitude } = getLocationSync();
 * ```
 *
 * @throws {LocationError} If the person refuses, no position is found, or the time runs out.
 * @throws {TypeError} Outside Deno, or if it is given `signal` or `onUrl`.
 */
export function getLocationSync(
  options: Pick<LocationOptions, "template" | "timeout"> = {},
): LocationData {
  const { page, timeout, openBrowser } = withDefaults(options);
  const { signal, onUrl } = options as LocationOptions;
  if (signal !== undefined || onUrl !== undefined) {
    throw new TypeError("Cannot use signal or onUrl while the thread is blocked: use getLocation");
  }
  const thread = new BlockingThread(attend, [startConsentServer, readAnswer, launchFirst]);
  try {
    // With no limit, since the person may be asked for a permission.
    const { url, failure } = thread.call({ page }, Infinity) ?? {};
    if (url === undefined) throw noLocation("server-error", `${failure}`);
    printUrl(url);
    const commands = openBrowser ? commandsFor(url) : [];
    const answer = thread.call({ commands, timeout }, timeout + GRACE)?.answer;
    if (answer === undefined) throw noLocation("timeout", `no answer came within ${timeout} ms`);
    return positionIn(answer);
  } finally {
    thread.close();
  }
}

/** The thread's side: it is told to serve, and then to wait. It travels as source text. */
function attend(
  start: typeof startConsentServer,
  read: typeof readAnswer,
  launch: typeof launchFirst,
): (order: Order) => Promise<Report> {
  let server: ConsentServer;
  return async (order) => {
    if ("page" in order) {
      try {
        server = start(order.page, read);
        return { url: server.url };
      } catch (error) {
        return { failure: (error as Error).message };
      }
    }
    const answer = new Promise<Answer | undefined>((resolve) => {
      server.answer.then(resolve);
      if (order.timeout !== Infinity) setTimeout(() => resolve(undefined), order.timeout);
    });
    launch(order.commands, answer);
    return { answer: await answer.finally(server.stop) };
  };
}
