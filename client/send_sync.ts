import { BlockingThread } from "../internal/threads/blocking.ts";
import { servedHere } from "../internal/threads/listeners.ts";
import { type Call, failedTo } from "./call.ts";
import { plan } from "./plan.ts";
import { type Outcome, type Transfer, transfer } from "./transfer.ts";

/** The thread keeps the time limit itself. This much later it is taken to be stuck. */
const GRACE = 5000;

let thread: BlockingThread<Transfer, Outcome, [typeof transfer]> | undefined;

export function sendSync(call: Call): unknown {
  const obstacle = findObstacle(call);
  if (obstacle) throw new TypeError(`${failedTo(call)} with sendSync: ${obstacle}; use send`);
  const steps = plan(call);
  for (let step = steps.next();;) {
    if (step.done) return step.value.result();
    const { value } = step;
    step = steps.next(typeof value === "number" ? sleep(value) : block(value.request));
  }
}

function block(request: Transfer): Outcome {
  thread ??= new BlockingThread((work: typeof transfer) => work, [transfer]);
  const outcome = thread.call(request, request.timeout + GRACE);
  if (outcome === undefined) thread = undefined;
  return outcome ?? { failure: "timeout" };
}

function sleep(duration: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, duration);
}

function findObstacle({ settings, signal, body, onProgress }: Call): string | undefined {
  if (onProgress) return "no progress can be reported while the thread is blocked";
  if (body?.kind === "raw" && !(body.content instanceof Uint8Array)) {
    return "a stream or a file cannot be read while the thread is blocked";
  }
  if (settings.fetch) return "a custom fetch cannot cross threads";
  if (signal?.aborted === false) return "nothing can abort the signal while the thread is blocked";
  if (isServedHere(settings.base)) return "the server runs on this thread, so it would deadlock";
  return undefined;
}

function isServedHere(base: string): boolean {
  if (servedHere().size === 0) return false;
  const url = new URL(base);
  const port = Number(url.port) || (url.protocol === "https:" ? 443 : 80);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const isLocalName = /(?:^|\.)localhost\.?$|^0\.0\.0\.0$/.test(host);
  return [...servedHere()].some((served) => {
    if (served.port !== port) return false;
    if (served.hostname === "0.0.0.0" || served.hostname === "::") {
      return isLocalName || /^127\.[\d.]+$|^::1?$/.test(host) || ownAddresses().includes(host);
    }
    return served.hostname === host ||
      (isLocalName && /^127\.0\.0\.1$|^::1$/.test(served.hostname));
  });
}

/** The machine's other addresses, if they can be had without a prompt. */
function ownAddresses(): string[] {
  const { state } = Deno.permissions.querySync({ name: "sys", kind: "networkInterfaces" });
  return state === "granted" ? Deno.networkInterfaces().map(({ address }) => address) : [];
}
