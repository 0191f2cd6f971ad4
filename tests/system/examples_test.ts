import { assert, assertEquals, assertMatch } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import { DatabaseSync } from "node:sqlite";
import { callerKey, generateKey, seal } from "../../mod.ts";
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
  "the notes service keeps sealed notes across a restart, each for its own user",
  async () => {
    await using folder = await tempFolder();
    const database = `${folder.path}/notes.db`;
    const env = {
      NOTES_MASTER_KEY: generateKey(),
      NOTES_STORAGE_KEY: generateKey(),
      NOTES_PORT: "0",
      NOTES_OWNER: "c",
    };
    const as = (user: string) => ({
      NOTES_USER: user,
      NOTES_KEY: callerKey(env.NOTES_MASTER_KEY, user),
    });
    const secrets = as("a");
    const printed = await denoOutput(["run", "--allow-env", "examples/notes/user_key.ts"], {
      env: { ...env, ...secrets },
    });
    assertEquals(printed, secrets.NOTES_KEY);
    const withoutUsers = new DatabaseSync(database);
    withoutUsers.exec("CREATE TABLE notes (id TEXT PRIMARY KEY, blob BLOB NOT NULL)");
    withoutUsers.prepare("INSERT INTO notes VALUES ('1', ?)")
      .run(
        seal({ id: "1", text: "Kept", createdAt: new Date(0) }, env.NOTES_STORAGE_KEY, {
          context: "note 1",
        }),
      );
    withoutUsers.close();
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
    assertEquals((await cli(second, ["list"], as("c"))).stdout, "1 1970-01-01T00:00:00.000Z Kept");
    assertMatch((await cli(second, ["remove", id], as("b"))).stderr, /404/);
    assertMatch((await cli(second, ["list"], { NOTES_USER: "b" })).stderr, /403/);
    assertMatch((await cli(second, ["list"], { NOTES_KEY: "guess" })).stderr, /403/);
    assertEquals((await cli(second, ["remove", id])).code, 0);
    assertMatch((await cli(second, ["remove", id])).stderr, /404: No note/);
    assertMatch((await cli(second, ["list"])).stdout, /^\S+ \S+ Call Zoë$/);
  },
);

systemTest("the fleet reports and updates, and its revoked device is shut out", async () => {
  const lines = (await denoOutput(config.tasks["demo:fleet"].command.split(" ").slice(1))).split(
    "\n",
  );
  const of = (name: string) =>
    lines.filter((line) => line.startsWith(name)).map((line) => line.slice(7));
  assertEquals(of("pump-2"), ["sent its readings", "was refused"]);
  const progress = [25, 50, 75, 100].map((percent) => `has ${percent}% of the firmware`);
  assertEquals(of("pump-1"), [
    "sent its readings",
    ...progress,
    `installed ${Deno.statSync(Deno.execPath()).size} bytes`,
    "sent its readings",
    "sent its log",
    "rests",
  ]);
  assert(lines.includes("The console of pump-1 says: running"));
  assertEquals(lines.slice(-2), ["200 readings came from pump-1", "100 readings came from pump-2"]);
});
