// `SEED=7 deno test -A tests/simulation` runs one seed, and prints its whole story.

import { assert, assertEquals } from "@std/assert";
import { cipherSuite } from "../../veil/age/suite.ts";
import { hasPermissions } from "../support/needs.ts";
import { simulate } from "./scenario.ts";

const setting = (name: string) => Number(hasPermissions && Deno.env.get(name));

// Loading the suite takes real time, so it must be over before virtual time starts.
await cipherSuite();

Deno.test("no call runs more often than promised, no success is false, and calls recover", async () => {
  if (setting("SEED")) return console.log((await simulate(setting("SEED"))).join("\n"));
  const deadline = performance.now() + setting("FUZZ_SECONDS") * 1000;
  const first = setting("FUZZ_SECONDS") ? Math.ceil(Math.random() * 2 ** 30) : 1;
  let events = "";
  for (let seed = first; seed < first + 300 || performance.now() < deadline; seed++) {
    const story = await simulate(seed);
    if (seed < first + 300) events += story.join("\n");
  }
  // A simulation in which nothing goes wrong would pass too.
  for (
    const trouble of [
      /came twice/,
      /s behind/,
      /s ahead/,
      /not know this session/,
      /answered 503/,
      /altered/,
    ]
  ) {
    assert(trouble.test(events), `No seed met ${trouble}`);
  }
});

Deno.test("a seed tells the same story each time", async () => {
  const stories = [];
  for (let seed = 20; seed <= 31; seed++) {
    stories.push(await simulate(seed));
    assertEquals(await simulate(seed), stories.at(-1));
  }
  assert(stories.some(([first]) => first!.includes("sessions")));
});
