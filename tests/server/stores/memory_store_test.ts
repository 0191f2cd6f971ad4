import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { MemoryReplayStore } from "../../../server/mod.ts";
import { fixClock } from "../../support/clock.ts";
import { SEEDED } from "../../support/data.ts";

const idOf = (count: number) => count.toString(16).padStart(24, "0");

Deno.test("the store never forgets early, and never refuses a new id while it has room", () => {
  const steps = fc.array(fc.tuple(fc.nat(60), fc.nat(40), fc.boolean()), { size: "large" });
  fc.assert(
    fc.property(steps, (steps) => {
      using clock = fixClock();
      const store = new MemoryReplayStore({ capacity: 122 });
      const claimedAt = new Map<string, number>();
      for (const [number, wait, isHex] of steps) {
        const id = isHex ? idOf(number) : `é ${number}`;
        const age = (clock.now += wait) - (claimedAt.get(id) ?? 0);
        const isNew = store.claim(id, 300);
        if (age <= 300 || age > 600) assertEquals(isNew, age > 600);
        if (isNew) claimedAt.set(id, clock.now);
      }
    }),
    SEEDED,
  );
});
