/** @internal */
export type MaybePromise<T> = T | Promise<T>;

/** Goes on with a value at once, or once it resolves: a synchronous path makes no promise. */
export function andThen<T, U>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Makes any thenable a promise, and leaves other values as they are. */
export function adopted<T>(value: T | PromiseLike<T>): MaybePromise<T> {
  return typeof Object(value).then === "function" ? Promise.resolve(value) : value as T;
}
