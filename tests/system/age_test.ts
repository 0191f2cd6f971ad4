import { findProgram, testsNeeding } from "../support/needs.ts";
import { run } from "../support/process.ts";
import { workspace } from "../support/shell.ts";

// Post-quantum keys need age 1.3. AGE_PQ names such a program, if the one on PATH is older.
const classical = findProgram("age");
const given = classical && Deno.env.get("AGE_PQ") || classical;
const postQuantum = given && (await run(`${given}-keygen`, ["-pq"])).code === 0 ? given : undefined;

for (
  const [kind, age, flag] of [["classical", classical, ""], ["post-quantum", postQuantum, "-pq"]]
) {
  testsNeeding(`age with ${kind} keys`, age)(
    `files cross with age both ways, under ${kind} keys`,
    async () => {
      await using it = await workspace();
      await it.ok(
        `head -c 300000 /dev/urandom > f; ${age}-keygen ${flag} -o theirs.key 2> /dev/null`,
      );
      if (flag) await it.ok("tz keygen --pair -o ours.key > /dev/null");
      for (const key of flag ? ["theirs.key", "ours.key"] : ["theirs.key"]) {
        await it.ok(`set -e; ${age}-keygen -y ${key} > pub
        tz seal -R pub f | ${age} -d -i ${key} | cmp f
        ${age} -R pub f | tz open --key-file ${key} | cmp f
        ${age} -a -R pub f | tz open --key-file ${key} | cmp f`);
      }
    },
  );
}
