import { assertEquals } from "@std/assert";
import { Alarm } from "../../internal/alarm.ts";
import { fakeTime } from "../support/clock.ts";

Deno.test("an alarm rings once, when its last setting says", async () => {
  const cases: [second: (alarm: Alarm, ring: () => void) => void, times: number[]][] = [
    [() => {}, [100]],
    [(alarm, ring) => alarm.set(100, ring), [140]],
    [(alarm, ring) => alarm.set(10, ring), [50]],
    [(alarm, ring) => (alarm.rest(), alarm.set(500, ring)), [540]],
    [(alarm, ring) => alarm.set(Infinity, ring), []],
    [(alarm) => alarm.rest(), []],
    [(alarm) => alarm.clear(), []],
  ];
  for (const [second, expected] of cases) {
    using time = fakeTime();
    const times: number[] = [];
    const ring = () => times.push(performance.now());
    const alarm = new Alarm();
    alarm.set(100, ring);
    await time.tick(40);
    second(alarm, ring);
    await time.tick(1000);
    assertEquals(times, expected, `${second}`);
  }
});
