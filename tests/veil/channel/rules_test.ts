import { assertEquals } from "@std/assert";
import { claimLife, judgeAfterClaim, judgeBeforeClaim } from "../../../veil/channel/admission.ts";
import {
  isSessionUsable,
  isTimeKnown,
  mayResendAfterProof,
  mayResendInNewSession,
  sinceOf,
} from "../../../veil/channel/resend.ts";

const [now, window] = [1000, 30];
const stale = { reason: "stale", now, window } as const;
const start = { wall: 70_000, steady: 300 };
/** The clocks, once each has gone on by so many ms. */
const later = (wall: number, steady = wall) => ({
  wall: start.wall + wall,
  steady: start.steady + steady,
});

Deno.test("a claim lasts four windows, and only a request from the far future makes none", () => {
  assertEquals(claimLife(window), 121);
  assertEquals([0, 1060, 1061].map((sentAt) => judgeBeforeClaim(sentAt, now, window)), [
    undefined,
    undefined,
    stale,
  ]);
});

Deno.test("a request runs only if it is new and within the window", () => {
  const judge = (isNew: boolean, ...dates: number[]) =>
    dates.map((sentAt) => judgeAfterClaim(sentAt, isNew, now, window));
  assertEquals(judge(true, 969, 970, 1030, 1031), [stale, undefined, undefined, stale]);
  assertEquals(judge(false, 940, 1000, 1060), Array(3).fill({ ...stale, reason: "replayed" }));
  const [old] = judge(false, 939);
  assertEquals([old!.reason, old!.now, mayResendAfterProof(0, old!, 0)], ["stale", now, false]);
});

Deno.test("a POST is sent again only if it had expired as it left, and was refused promptly", () => {
  const cases = [[959, 10, true], [960, 10, false], [1031, 0, false], [0, 60, true], [
    0,
    61,
    false,
  ]] as const;
  for (const [sentAt, waited, expected] of cases) {
    assertEquals(mayResendAfterProof(sentAt, stale, waited), expected);
  }
  assertEquals(mayResendAfterProof(0, { ...stale, reason: "replayed" }, 0), false);
  assertEquals(mayResendAfterProof(0, { reason: "stale", now }, 0), false);
});

Deno.test("a POST is sent in a new session only if the server was replaced before it left", () => {
  const terms = (now: number, since = 0) => ({ now, since, life: 1, ticket: new Uint8Array() });
  const resends = [0, 100, 101, 989, 990].map((since) =>
    mayResendInNewSession(terms(100), terms(1000, since), 10)
  );
  assertEquals(resends, [false, false, true, true, false]);
});

Deno.test("since is 0 once the clocks have parted, and is never after a ticket of its own", () => {
  const sinces = [950, 949, 1050, 1051].map((wall) => sinceOf(start, later(wall, 1000), Infinity));
  assertEquals(sinces, [70_000, 0, 70_000, 0]);
  assertEquals(sinceOf(start, later(1000), 69_990), 69_990);
});

Deno.test("a session is renewed at four fifths of its life by either clock, and after a sleep", () => {
  const times = [later(799), later(800, 0), later(0, 800)];
  assertEquals(times.map((now) => isSessionUsable(start, now, 1000)), [true, false, false]);
  assertEquals([5000, 5001].map((wall) => isTimeKnown(start, later(wall, 0))), [true, false]);
  assertEquals(isSessionUsable(start, later(6000, 0), 1e6), false);
});
