// What two readings of the clocks tell, when either clock may have been wrong in between.

import type { Instant } from "../../internal/clock.ts";

/** The ms between two readings. After a sleep or a step it may be too many, but never too few. */
export function elapsed(from: Instant, to: Instant): number {
  return Math.max(to.wall - from.wall, to.steady - from.steady);
}

/** By how many ms the two clocks disagree on the time between the readings. */
export function drift(from: Instant, to: Instant): number {
  return Math.abs((to.wall - from.wall) - (to.steady - from.steady));
}
