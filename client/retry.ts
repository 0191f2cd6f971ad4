import type { Call } from "./call.ts";
import type { Outcome } from "./transfer.ts";

/** RFC 9110, section 9.2.2. */
const IDEMPOTENT = new Set(["GET", "HEAD", "PUT", "DELETE", "OPTIONS"]);
const PASSING_TROUBLE = new Set([408, 429, 500, 502, 503, 504]);

const FIRST_BACKOFF = 200;
export const MAX_BACKOFF = 10_000;
/** A server that asks for a longer wait is taken to mean "not now". */
const MAX_RETRY_AFTER = 3_600_000;

/** How long to wait before another attempt, or `undefined` if there is to be none. */
export function retryDelay(call: Call, outcome: Outcome, retriesMade: number): number | undefined {
  if (retriesMade >= call.settings.retries || !IDEMPOTENT.has(call.method)) return undefined;
  if (call.body?.kind === "raw" && call.body.content instanceof ReadableStream) return undefined;
  const backoff = Math.min(FIRST_BACKOFF * 2 ** retriesMade, MAX_BACKOFF);
  // Jitter keeps clients that failed together from returning together.
  const jittered = backoff * (0.5 + Math.random() / 2);
  if (outcome.failure) {
    const isBroken = outcome.failure === "transport" || outcome.isStall;
    return isBroken && !outcome.isFinal ? jittered : undefined;
  }
  if (!PASSING_TROUBLE.has(outcome.status)) return undefined;
  const asked = retryAfter(outcome.headers["retry-after"] ?? "");
  return asked > MAX_RETRY_AFTER ? undefined : asked + jittered;
}

/** Seconds or a date (RFC 9110, section 10.2.3), as milliseconds from now. */
function retryAfter(header: string): number {
  if (/^\d+$/.test(header)) return Number(header) * 1000;
  return Math.max(0, parseHttpDate(header) - Date.now()) || 0;
}

/** Its three forms (RFC 9110, section 5.6.7) are all in GMT, though that of asctime does not say so. */
function parseHttpDate(text: string): number {
  if (/^\w{3} \w{3} [ \d]\d [\d:]{8} \d{4}$/.test(text)) return Date.parse(`${text} GMT`);
  // A year of two digits is the latest that is no more than 50 years ahead.
  const latest = new Date().getUTCFullYear() + 50;
  const full = text.replace(
    /-(\w{3})-(\d\d) /,
    (_, month, year) => ` ${month} ${latest - (latest - year) % 100} `,
  );
  return text.endsWith("GMT") ? Date.parse(full) : NaN;
}
