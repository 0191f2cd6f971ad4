// Checks of the numeric options that the other modules take, and their timers.

/** `setTimeout` fires at once when given more than this. */
const MAX_DELAY = 2 ** 31 - 1;

/** Checks a time in milliseconds. `Infinity` means no limit. */
export function checkDuration(value: number, name: string): number {
  if (typeof value === "number" && value >= 0 && (value <= MAX_DELAY || value === Infinity)) {
    return value;
  }
  throw new RangeError(`Cannot use ${name}: expected 0 to ${MAX_DELAY} ms, or Infinity`);
}

/** Checks a count or a size. */
export function checkCount(value: number, name: string, least = 0): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw new RangeError(`Cannot use ${name}: expected a whole number, ${least} or more`);
}

export const MAX_PAD = 16_384;

/** Checks the size to whose multiples events or messages are padded. 1 is no padding. */
export function checkPad(pad = 1): number {
  if (Number.isInteger(pad) && pad >= 1 && pad <= MAX_PAD) return pad;
  throw new RangeError(`Cannot use pad: expected a whole number from 1 to ${MAX_PAD}`);
}

/** `setTimeout` for a checked duration. Gives the function that cancels it. */
export function after(duration: number, callback: () => void): () => void {
  if (duration === Infinity) return () => {};
  const timer = setTimeout(callback, duration);
  return () => clearTimeout(timer);
}

/** The answer of a store or a lookup, or an error once it has taken this many ms. */
export function withinStoreTimeout<T>(
  answer: T | PromiseLike<T>,
  action: string,
  limit = 2000,
): T | Promise<T> {
  const then = (answer as Partial<PromiseLike<T>> | undefined)?.then;
  if (typeof then !== "function") return answer as T;
  return new Promise((resolve, reject) => {
    const cancel = after(
      limit,
      () => reject(new Error(`Cannot ${action}: the store took over ${limit} ms`)),
    );
    Promise.resolve(answer).then(resolve, reject).finally(cancel);
  });
}
