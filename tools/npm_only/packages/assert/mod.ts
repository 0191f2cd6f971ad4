// A stand-in for @std/assert.

import strict from "node:assert/strict";

type ErrorClass<E> = abstract new (...args: never[]) => E;

/** Fails unless the condition is truthy. */
export function assert(condition: unknown, message?: string): asserts condition {
  strict.ok(condition, message ?? "The condition is false");
}

/** Fails unless the values are deeply equal. */
export function assertEquals<T>(actual: T, expected: T, message?: string): void {
  if (message === undefined) strict.deepEqual(actual, expected);
  else strict.deepEqual(actual, expected, message);
}

/** Fails if the values are deeply equal. */
export function assertNotEquals<T>(actual: T, expected: T): void {
  strict.notDeepEqual(actual, expected);
}

/** Fails unless the text matches. */
export function assertMatch(actual: string, expected: RegExp): void {
  strict.match(actual, expected);
}

/** Fails unless the text contains the part. */
export function assertStringIncludes(actual: string, part: string): void {
  assert(actual.includes(part), `${JSON.stringify(actual)} lacks ${JSON.stringify(part)}`);
}

/** Fails unless `run` throws an error of the class, whose message contains `part`. */
export function assertThrows<E extends Error>(
  run: () => unknown,
  type: ErrorClass<E>,
  part = "",
): E {
  try {
    run();
  } catch (error) {
    return expectError(error, type, part);
  }
  strict.fail("Nothing was thrown");
}

/** The same for a promise. */
export function assertRejects<E extends Error>(
  run: () => PromiseLike<unknown>,
  type = Error as unknown as ErrorClass<E>,
  part = "",
): Promise<E> {
  return Promise.resolve(run()).then(
    () => strict.fail("Nothing was rejected"),
    (error) => expectError(error, type, part),
  );
}

function expectError<E extends Error>(error: unknown, type: ErrorClass<E>, part: string): E {
  if (!(error instanceof type)) throw new Error(`Expected a ${type.name}`, { cause: error });
  assertStringIncludes(error.message, part);
  return error;
}
