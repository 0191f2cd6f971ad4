import * as fc from "fast-check";
import { SEEDED } from "./data.ts";
import { hasPermissions } from "./needs.ts";

/** Short and seeded, unless FUZZ_SECONDS asks for a long run from a new seed. */
export function fuzzing() {
  const seconds = Number(hasPermissions && Deno.env.get("FUZZ_SECONDS"));
  if (!seconds) return { ...SEEDED, numRuns: 2000 };
  const deadline = performance.now() + seconds * 1000;
  return { numRuns: 2000, deadline };
}

/** Runs the check on generated inputs. It must throw only for a fault. */
export async function fuzz<T>(inputs: fc.Arbitrary<T>, check: (input: T) => unknown) {
  const { deadline = 0, ...settings } = fuzzing() as { deadline?: number };
  const property = fc.asyncProperty(inputs, async (input) => void await check(input));
  do await fc.assert(property, settings); while (performance.now() < deadline);
}

/** Text made of these pieces, and now and then of any other. */
export const soup = (...pieces: string[]) =>
  fc.string({
    unit: fc.oneof(
      { arbitrary: fc.constantFrom(...pieces), weight: 9 },
      fc.string({ unit: "binary", maxLength: 1 }),
    ),
    size: "medium",
  });

/** Good bytes with a few changed, and perhaps cut short. */
export const damaged = (good: fc.Arbitrary<Uint8Array>) =>
  fc.tuple(
    good,
    fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }),
    fc.option(fc.nat(), { freq: 2 }),
  )
    .map(([bytes, changes, cut]) => {
      const copy = bytes.slice(0, cut === null ? undefined : cut % (bytes.length + 1));
      for (const [at, byte] of changes) copy[at % copy.length] = byte;
      return copy;
    });

/** Gives the result, or `undefined` for an error of the class. Any other error is a fault. */
export function orRefusal<T>(
  run: () => T,
  refusal: abstract new (...args: never[]) => Error,
  words = /./,
) {
  try {
    return run();
  } catch (error) {
    if (!(error instanceof refusal && words.test(error.message))) throw error;
  }
}
