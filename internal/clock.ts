/**
 * A reading of both clocks, in ms. The wall clock tells the date, but can be set forward or back. The
 * steady clock is never set, but stands still while the machine sleeps.
 */
export interface Instant {
  wall: number;
  steady: number;
}

export function readClocks(): Instant {
  return { wall: Date.now(), steady: performance.now() };
}
