import { type Instant, readClocks } from "../../internal/clock.ts";
import { isTimeKnown } from "../../veil/channel/resend.ts";

/** One server's time, as well as it is known. It is used for nothing but dating requests. */
export class ServerTime {
  /** A time that the server has proven, and when that came. */
  #proven: { time: number; at: Instant } | undefined;

  get isKnown(): boolean {
    return this.#proven !== undefined && isTimeKnown(this.#proven.at, readClocks());
  }

  /** A proven time goes on by the steady clock. If that lags, a request is stale, which is safe. */
  now(): number {
    const proven = this.#proven;
    const now = proven ? proven.time + performance.now() - proven.at.steady : Date.now();
    return Math.max(0, Math.floor(now));
  }

  learn(time: number, at: Instant = readClocks()): void {
    this.#proven = { time, at };
  }
}
