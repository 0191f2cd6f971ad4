// The one loop that tries again: after a failure that may pass, and after a cut in a stream.

import { KEY_HEADER, REPLAYED_HEADER } from "../../internal/http/idempotency.ts";
import { ClientError, FinalError, UnsentError } from "../error.ts";
import type { Clock } from "../transport/clock.ts";
import {
  discard,
  type Incoming,
  type Layer,
  mayRepeat,
  type Next,
  type Outgoing,
  type Steps,
} from "./layer.ts";

export const PASSING_TROUBLE: Set<number> = new Set([408, 429, 500, 502, 503, 504]);

const FIRST_BACKOFF = 200;
const MAX_BACKOFF = 10_000;
/** A server that asks for a longer wait is taken to mean "not now". */
const MAX_RETRY_AFTER = 3_600_000;

/** The retries of one call. */
export class Retry {
  /** Since the call last showed that it works. */
  made = 0;
  /** The least ms to wait, as a feed has asked. */
  floor = 0;
  readonly layer: Layer = (request, next) => this.#attempts(request, next);
  readonly #allowed: number;
  readonly #clock: Clock;
  #waited = 0;

  constructor(allowed: number, clock: Clock) {
    this.#allowed = allowed;
    this.#clock = clock;
  }

  /** Waits for the next attempt after this failure, or throws it if there is to be none. */
  *recover(request: Outgoing, failure: ClientError): Steps<void> {
    const delay = this.#delay(request, failure instanceof UnsentError);
    if (delay === undefined) throw failure;
    yield delay;
  }

  *#attempts(request: Outgoing, next: Next): Steps<Incoming> {
    while (true) {
      let reply: Incoming;
      try {
        reply = yield* next(request);
      } catch (error) {
        if (!isBreak(error)) throw error;
        yield* this.recover(request, error);
        continue;
      }
      const delay = this.#delayAfter(request, reply);
      if (delay === undefined) return reply;
      discard(reply);
      yield delay;
    }
  }

  #delayAfter(
    request: Outgoing,
    { status, headers, isUnsent = false }: Incoming,
  ): number | undefined {
    const isTaken = status === 409 && KEY_HEADER in request.headers;
    if (!(isTaken || PASSING_TROUBLE.has(status)) || headers.has(REPLAYED_HEADER)) return undefined;
    const asked = headers.get("retry-after") ?? "";
    if (!isTaken || asked === "" || !mayRepeat(request)) {
      return this.#delay(request, isUnsent, asked);
    }
    // The first request is still running. To wait for its reply is no retry.
    const delay = retryDelay(0, asked);
    this.#waited += delay;
    return delay < this.#clock.timeLeft() && this.#waited < this.#clock.timeout ? delay : undefined;
  }

  #delay(request: Outgoing, isUnsent: boolean, retryAfter = ""): number | undefined {
    if (!mayRepeat(request, isUnsent) || this.made >= this.#allowed) return undefined;
    const delay = retryDelay(this.made++, retryAfter);
    const patience = this.#clock.isTransfer ? MAX_BACKOFF : 0;
    return delay < this.#clock.timeLeft() + patience
      ? Math.max(delay, Math.min(this.floor, MAX_RETRY_AFTER))
      : undefined;
  }
}

/** Whether the connection broke or stalled. */
export function isBreak(error: unknown): error is ClientError {
  return error instanceof ClientError && !(error instanceof FinalError) &&
    (error.kind === "transport" || error.kind === "timeout");
}

/** Whether a stream ended so. There, a frame that fails is one more way for a connection to break. */
export function isCut(error: unknown): error is ClientError {
  return isBreak(error) || (error instanceof ClientError && error.kind === "serialization");
}

/** The ms to wait after this many retries, and a reply with this `Retry-After`. */
export function retryDelay(made: number, header: string): number {
  const asked = retryAfter(header);
  if (asked > MAX_RETRY_AFTER) return Infinity;
  // Jitter keeps clients that failed together from returning together.
  return asked + Math.min(FIRST_BACKOFF * 2 ** made, MAX_BACKOFF) * (0.5 + Math.random() / 2);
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
