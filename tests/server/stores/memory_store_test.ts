import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { MemoryReplayStore } from "../../../server/mod.ts";
import { fakeTime } from "../../support/clock.ts";
import { SEEDED } from "../../support/data.ts";

const idOf = (count: number) => count.toString(16).padStart(24, "0");

Deno.test("the store never forgets early, and never refuses a new id while it has room", () => {
  const steps = fc.array(fc.tuple(fc.nat(60), fc.nat(40), fc.boolean()), { size: "large" });
  fc.assert(
    fc.property(steps, (steps) => {
      using time = fakeTime();
      const store = new MemoryReplayStore({ capacity: 122 });
      const claimedAt = new Map<string, number>();
      for (const [number, wait, isHex] of steps) {
        const id = isHex ? idOf(number) : `é ${number}`;
        time.pass(wait);
        const age = Date.now() - (claimedAt.get(id) ?? 0);
        const isNew = store.claim(id, 300);
        if (age <= 300 || age > 600) assertEquals(isNew, age > 600);
        if (isNew) claimedAt.set(id, Date.now());
      }
    }),
    SEEDED,
  );
});

Deno.test("a step of the wall clock makes the store neither forget nor stop emptying", () => {
  for (const step of [3_600_000, -3_600_000]) {
    using time = fakeTime();
    const store = new MemoryReplayStore({ capacity: 1 });
    store.claim("first", 5000);
    time.setWall(step);
    assertEquals(store.claim("first", 5000), false);
    for (const id of ["second", "third"]) {
      time.pass(7000);
      assertEquals(store.claim(id, 5000), true);
    }
    // After a step back, the first request's date comes round again.
    time.pass(3_586_000);
    assertEquals(store.claim("first", 5000), step > 0);
    time.pass(7000);
    assertEquals(store.claim("first", 5000), true);
  }
});
