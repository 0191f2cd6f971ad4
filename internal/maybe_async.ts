/** @internal */
export type MaybePromise<T> = T | Promise<T>;

/** Goes on with a value at once, or once it resolves: a synchronous path makes no promise. */
export function andThen<T, U>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
