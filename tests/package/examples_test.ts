import { assert, assertEquals, assertMatch } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import { generateKey } from "../../mod.ts";
import { pattern, textOf } from "../support/data.ts";
import { systemTest } from "../support/needs.ts";
import { deno, denoOutput, startServer, tempFolder } from "../support/process.ts";

systemTest("the demo checks every step, with the README or a given file", async () => {
  await using folder = await tempFolder();
  const file = `${folder.path}/large.bin`;
  await Deno.writeFile(file, pattern(17_000_000));
  const args = config.tasks.demo.command.split(" ").slice(1);
  assertMatch(await denoOutput(args), /403\n.*README\.md.*"intact":true[^]*was right\.$/);
  assertMatch(await denoOutput([...args, file]), /"bytes":17000000,"intact":true/);
  assertMatch((await deno([...args, "absent"])).stderr, /Cannot read absent/);
});

systemTest(
  "the notes service keeps sealed notes across a restart, for its client only",
  async () => {
    await using folder = await tempFolder();
    const database = `${folder.path}/notes.db`;
    const secrets = { NOTES_TOKEN: generateKey(), NOTES_KEY: generateKey() };
    const env = { ...secrets, NOTES_STORAGE_KEY: generateKey(), NOTES_PORT: "0" };
    const serve = () => startServer("examples/notes/serve.ts", [database], { env });
    const cli = ({ port }: { port: number }, args: string[], changes = {}) =>
      deno([
        "run",
        "--allow-net=127.0.0.1",
        "--allow-env=NOTES_*",
        "examples/notes/cli.ts",
        ...args,
      ], {
        env: { ...secrets, NOTES_PORT: String(port), ...changes },
      });

    await using first = await serve();
    const { stdout: id } = await cli(first, ["add", "Buy", "bolts"]);
    await cli(first, ["add", "Call Zoë"]);
    await first.stop();
    assert(!textOf(await Deno.readFile(database)).includes("bolts"));

    await using second = await serve();
    assertMatch(
      (await cli(second, ["list", "bolts"])).stdout,
      new RegExp(`^${id} \\S+Z Buy bolts$`),
    );
    assertMatch((await cli(second, ["list"], { NOTES_TOKEN: "guess" })).stderr, /401/);
    assertMatch((await cli(second, ["list"], { NOTES_KEY: "guess" })).stderr, /403/);
    assertEquals((await cli(second, ["remove", id])).code, 0);
    assertMatch((await cli(second, ["remove", id])).stderr, /404: No note/);
    assertMatch((await cli(second, ["list"])).stdout, /^\S+ \S+ Call Zoë$/);
  },
);
