import { assert, assertEquals, assertMatch } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import { CASES } from "../conformance/cases.ts";
import { systemTest } from "../support/needs.ts";
import { deno, pathOf } from "../support/process.ts";

const RUNNER = config.tasks.conformance.command.split(" ").slice(1);
const check = (script: string, ...args: string[]) =>
  deno([
    ...RUNNER,
    "--",
    Deno.execPath(),
    "run",
    "--allow-net=127.0.0.1",
    pathOf(`tests/conformance/${script}`),
    ...args,
  ]);

systemTest("our client passes every case of the conformance kit", async () => {
  const { code, stdout, stderr } = await check("our_client.ts");
  assertEquals([code, stdout], [0, `${CASES.length} passed, 0 failed, 0 skipped`], stderr);
});

systemTest(
  "the kit passes a client with no mistake, and names each mistake that is planted",
  async () => {
    const sound = await check("planted_client.ts");
    assertEquals(sound.code, 0, sound.stdout);
    const mistakes = {
      "decodes the key": /must be hashed\. See "Key"/,
      "writes decimal 20": /must be 0x20, a space\. See "Heads"/,
      "leaves out an empty query": /still needs its line feed\. See "Heads"/,
      "keeps escapes in lower case": /sealed as \/%c3%a9; it must be \/%C3%A9\. See "Paths"/,
      "sends one large frame": /holds 200000 bytes\. See "Frames"/,
      "takes any size": /oversized: .* See "Frames"/,
      "needs no last frame": /cut between frames: .* See "Frames"/,
      "ignores trailing bytes": /trailing frame: .* See "Frames"/,
      "trusts a plain 200": /not sealed: .* See "What a client accepts"/,
      "resends at any proof": /from the future: the POST was sent 2 times\. See "Sending again"/,
    };
    for (const [mistake, report] of Object.entries(mistakes)) {
      const { code, stdout } = await check("planted_client.ts", mistake);
      assertEquals(code, 1, mistake);
      assertMatch(stdout, report);
    }
  },
);

systemTest("a program that is missing or says nothing fails, and each section exists", async () => {
  assertEquals((await deno([...RUNNER, "no-such-program"])).code, 2);
  assertMatch((await deno([...RUNNER, "true"])).stdout, /^0 passed/m);
  const page = Deno.readTextFileSync(pathOf("docs/format.md"));
  for (const { section } of CASES) assert(page.includes(`# ${section}\n`), section);
});
