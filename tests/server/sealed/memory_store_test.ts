import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { MemoryReplayStore } from "../../../server/mod.ts";
import { fixClock } from "../../support/clock.ts";
import { SEEDED } from "../../support/data.ts";

const idOf = (count: number) => count.toString(16).padStart(24, "0");

Deno.test("with its defaults the store takes 50,000 requests a second without end", () => {
  using clock = fixClock();
  const store = new MemoryReplayStore();
  for (let count = 0; count < 100 * 50_000; count++) {
    if (count % 50 === 0) clock.now++;
    if (!store.claim(idOf(count), 60_001)) throw new Error(`A new id was refused at ${count}`);
    if (count % 1000 === 0 && count >= 3e6) assert(!store.claim(idOf(count - 3e6), 60_001));
  }
  assert(store.claim(idOf(0), 60_001));
});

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
