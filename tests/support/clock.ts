/** Stops `Date.now` at a time that the test sets, until the clock is disposed of. */
export function fixClock(now = Date.now()) {
  const real = Date.now;
  const clock = { now, [Symbol.dispose]: () => void (Date.now = real) };
  Date.now = () => clock.now;
  return clock;
}

export const delay = (duration: number) => new Promise((resolve) => setTimeout(resolve, duration));

/** Waits for something that should happen soon. */
export async function until(condition: () => unknown) {
  for (let tries = 0; !await condition(); tries++) {
    if (tries === 3000) throw new Error(`It never became true: ${condition}`);
    await delay(10);
  }
}
