/** Stops `Date.now` at a time that the test sets. The steady clock goes on, so each change is a step. */
export function fixClock(now = Date.now()) {
  const real = Date.now;
  const clock = { now, [Symbol.dispose]: () => void (Date.now = real) };
  Date.now = () => clock.now;
  return clock;
}

/** Stops `Date.now`, `performance.now` and `setTimeout`. Time then passes only in `tick` and `run`. */
export function fakeTime(start = Date.now()) {
  const real = { setTimeout, clearTimeout, date: Date.now };
  const timers = new Map<object, { at: number; callback: () => void }>();
  let [now, offset] = [0, 0];
  Date.now = () => start + now + offset;
  performance.now = () => now;
  Object.assign(globalThis, {
    setTimeout(callback: () => void, duration = 0) {
      const id = { unref() {} };
      timers.set(id, { at: now + duration, callback });
      return id;
    },
    clearTimeout: (id: never) => timers.delete(id) || real.clearTimeout(id),
  });
  /** Lets what is under way go on, then fires the next timer that is due by `end`. */
  async function step(end: number, isOver = () => false) {
    await new Promise((resolve) => real.setTimeout(resolve));
    const [next] = [...timers].sort(([, a], [, b]) => a.at - b.at);
    if (next === undefined || next[1].at > end || isOver()) return false;
    timers.delete(next[0]);
    now = Math.max(now, next[1].at);
    next[1].callback();
    return true;
  }
  return {
    /** Moves both clocks on, and fires no timer. */
    pass: (duration: number) => void (now += duration),
    /** Sets the wall clock this far from where it would be. */
    setWall: (to: number) => void (offset = to),
    /** Does the work on a machine whose wall clock is this far off. */
    async at<T>(to: number, work: () => T | Promise<T>) {
      const before = offset;
      offset = to;
      try {
        return await work();
      } finally {
        offset = before;
      }
    },
    async tick(duration: number) {
      const end = now + duration;
      while (await step(end));
      now = end;
    },
    /** Lets time pass until the work settles. It must wait on nothing but timers. */
    async run<T>(work: Promise<T>) {
      let isOver = false;
      work.finally(() => isOver = true).catch(() => {});
      while (!isOver) await step(Infinity, () => isOver);
      return await work;
    },
    [Symbol.dispose]() {
      Object.assign(globalThis, { setTimeout: real.setTimeout, clearTimeout: real.clearTimeout });
      Date.now = real.date;
      Reflect.deleteProperty(performance, "now");
    },
  };
}

export const delay = (duration: number) => new Promise((resolve) => setTimeout(resolve, duration));

/** Waits for something that should happen soon. */
export async function until(condition: () => unknown) {
  for (let tries = 0; !await condition(); tries++) {
    if (tries === 3000) throw new Error(`It never became true: ${condition}`);
    await delay(10);
  }
}
