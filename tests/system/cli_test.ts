import { assertEquals, assertMatch } from "@std/assert";
import { serveFile } from "@std/http/file-server";
import { Buffer } from "node:buffer";
import {
  callerKey,
  openStream,
  openToken,
  reply,
  RouteGroup,
  sealedChannel,
  sealToken,
  ServerMechanism,
} from "../../mod.ts";
import { until } from "../support/clock.ts";
import { bytesOf, KEY, pattern } from "../support/data.ts";
import { serverWith, urlOf } from "../support/http.ts";
import { POSITION, postAnswer } from "../support/location.ts";
import { pathOf, start } from "../support/process.ts";
import { startRelay } from "../support/relay.ts";
import { shellTest, workspace } from "../support/shell.ts";

shellTest("help has examples, and misuse is told from failure", async () => {
  await using it = await workspace();
  for (
    const command of ["", "keygen", "seal", "open", "token", "call", "proxy", "tunnel", "locate"]
  ) {
    assertMatch(await it.ok(`ALLOW= tz ${command} --help`), /^Usage: [^]*Examples:/);
  }
  await it.fails("tz", 2, /Expected a command/);
  await it.fails(`tz seal '--key=${KEY}'`, 2, /never from an argument/);
  await it.fails("tz seal a b", 2, /too many/);
  await it.fails("tz seal -o", 2, /argument missing/);
  await it.fails("TOOLKIT_ZERO_KEY= tz seal", 2, /no key/);
  await it.fails("tz token seal '{'", 2, /not valid JSON/);
  await it.fails("tz token seal 1 --expires-in 60", 2, /unit/);
  await it.fails("tz call GET localhost:80/a", 2, /http or https/);
  await it.fails("tz call GET http://127.0.0.1:2/ --json 1", 2, /has no body/);
  await it.fails("tz seal absent", 1, /Cannot read absent: No such file/);
  await it.fails("tz seal bin -o out", 1, /Cannot read bin/);
  await it.fails("echo text | tz open", 1, /Cannot open the stream/);
  await it.fails("ALLOW= tz seal", 1, /--allow-env/);
  assertEquals(it.names(), "bin");
});

shellTest(
  "files go through pipes and paths, with the least permissions that the manual gives",
  async () => {
    await using it = await workspace();
    await Deno.writeFile(`${it.path}/é in`, pattern(3_000_000));
    await it.ok(
      "export ALLOW='--allow-env=TOOLKIT_ZERO_KEY --allow-read=. --allow-write=.'; tz seal 'é in' -o sealed --context c && tz open sealed -o out --context c && cmp 'é in' out",
    );
    await it.ok(
      "export ALLOW=--allow-env=TOOLKIT_ZERO_KEY; tz seal < out | tz open | cmp - out && tz seal < /dev/null | tz open",
    );
    const opened = (await Deno.open(`${it.path}/sealed`)).readable.pipeThrough(
      openStream(KEY, { context: "c" }),
    );
    assertEquals((await new Response(opened).bytes()).length, 3_000_000);
    assertEquals(await it.ok("stat -c %a out"), "600");
    assertEquals(await it.ok("tz open sealed --context c | head -c 2 | wc -c"), "2");
    await it.ok(
      "ln -s out link && mkfifo pipe && tz seal link -o link && test -L link && (tz open out -o pipe & cmp pipe 'é in') && test -p pipe",
    );
  },
);

shellTest("a failed or interrupted open leaves an existing file as it was", async () => {
  await using it = await workspace();
  await it.ok("echo before > out; head -c 500000 /dev/zero | tz seal > sealed; mkfifo pipe");
  await it.fails("head -c 300000 sealed | tz open -o out", 1, /cut/);
  await using child = await start(
    "bash",
    ["-c", "exec 3<>pipe; echo ready; exec tz open pipe -o out"],
    /ready/,
    it.options,
  );
  await it.ok("head -c 300000 sealed > pipe");
  await until(() => it.names().includes("partial"));
  assertEquals((await child.stop("SIGINT")).code, 130);
  assertEquals([it.names(), await it.ok("cat out")], ["bin out pipe sealed", "before"]);
});

shellTest("a key file works as editors and shells save it", async () => {
  await using it = await workspace();
  const utf16 = (text: string) => Buffer.from(text, "utf16le");
  const token = sealToken("é", "clé");
  for (
    const bytes of [
      bytesOf("clé\n"),
      bytesOf("\uFEFFclé\r\n"),
      utf16("\uFEFFclé\r\n"),
      utf16("\uFEFFclé").swap16(),
      utf16("clé\n"),
    ]
  ) {
    await Deno.writeFile(`${it.path}/key`, bytes);
    assertEquals(
      await it.ok(`ALLOW=--allow-read=key tz token open --key-file key ${token}`),
      '"é"',
    );
  }
  await it.fails("echo > key; tz seal --key-file key", 1, /it is empty/);
  await it.fails("printf 'a\\nb' > key; tz seal --key-file key", 1, /one line/);
  assertMatch(await it.ok("ALLOW= tz keygen"), /^[\w-]{43}$/);
  assertEquals(
    await it.ok("tz keygen --caller é -o new && stat -c %a new && cat new"),
    `600\n${callerKey(KEY, "é")}`,
  );
  await it.fails("tz keygen -o new", 1, /exists/);
});

shellTest("tokens are JSON both ways, whatever they start with", async () => {
  await using it = await workspace();
  assertEquals(
    openToken(await it.ok(`echo '{"a":["é"]}' | tz token seal --context c`), KEY, { context: "c" }),
    { a: ["é"] },
  );
  assertEquals(await it.ok("tz token seal -5 | tz token open"), "-5");
  await it.fails("tz token seal 1 --expires-in 0s | tz token open", 1, /expired/);
  let token;
  do token = sealToken([new Date(0), new Set([1n])], KEY); while (!token.startsWith("-"));
  const { stdout, stderr } = await it.sh(`tz token open ${token}`);
  assertEquals(stdout, '["1970-01-01T00:00:00.000Z",["1"]]');
  assertMatch(stderr, /a Date as text, a Set as an array, a bigint as text/);
});

shellTest("a terminal gets a progress bar and text, but no binary data", async () => {
  await using it = await workspace();
  const onTerminal = (line: string) => it.sh(`script -qec '${line}' /dev/null`);
  await it.ok("echo héllo | tz seal > text; head -c 3000000 /dev/urandom > random");
  assertMatch((await onTerminal("tz seal random -o sealed")).stdout, /\[#*-+\] \d+% [\d.]+ MB/);
  assertEquals((await onTerminal("tz open text")).stdout, "héllo");
  for (const line of ["tz seal text", "tz open sealed"]) {
    const { code, stdout } = await onTerminal(line);
    assertMatch(`${code} ${stdout}`, /^[12] toolkit-zero: Cannot write binary data/);
  }
});

shellTest("call reaches the channel, a sealed body and a sealed query", async () => {
  await using it = await workspace();
  await using running = serverWith([
    new RouteGroup("/in").use(sealedChannel(() => KEY))
      .mechanism(
        ServerMechanism.post("/:name").expects<{ caller: string }>().json().query().onconnect((
          body,
          query,
          { provided, params, request },
        ) => reply.json([provided.caller, params.name, body, query, request.headers.get("x-a")])),
      )
      .mechanism(
        ServerMechanism.put("/file").onconnect(async ({ request }) =>
          new Response(await request.bytes())
        ),
      ),
    ServerMechanism.post("/body").encryption<number>(KEY).onconnect((n) => reply.sealed(n * 2)),
    ServerMechanism.get("/query").encryptedQuery(KEY).onconnect((value) => reply.sealed(value)),
  ]).serveManaged({ port: 0 });
  const call = (method: string, path: string) =>
    `ALLOW='--allow-net=127.0.0.1 --allow-env=TOOLKIT_ZERO_KEY --allow-read=. --allow-write=.' tz call ${method} '${
      urlOf(running, path)
    }'`;
  assertEquals(
    await it.ok(`${call("post", "/in/:é?q=1")} --caller é --json '"✓"' -H 'X-A: b'`),
    '["é",":é","✓",{"q":"1"},"b"]',
  );
  await it.ok(
    `head -c 2000000 /dev/urandom > up; ${
      call("PUT", "/in/file")
    } --caller a --body up -o down && cmp up down`,
  );
  assertEquals(await it.ok(`echo 21 | ${call("POST", "/body")} --encryption --json -`), "42");
  assertEquals(
    await it.ok(`${call("GET", "/query")} --encrypted-query --json '{"a":1}'`),
    '{"a":1}',
  );
  await it.fails(
    `${call("POST", "/in/a")} --caller a -o down`,
    1,
    /answered 400\n.*The body is missing/,
  );
  await it.fails(call("POST", "/in/a"), 1, /403: the sealed request was refused/);
  await it.ok("cmp up down");
});

shellTest("locate prints JSON", async () => {
  await using it = await workspace();
  await using child = await start(
    "bash",
    ["-c", "ALLOW=--allow-net=127.0.0.1 exec tz locate --no-browser > out"],
    /shows it: (\S+)\n/,
    it.options,
  );
  await postAnswer(child.match[1]!, POSITION);
  assertEquals([(await child.ended()).code, JSON.parse(await it.ok("cat out")).latitude], [
    0,
    48.8584,
  ]);
});

shellTest("the manual's first example runs", async () => {
  await using it = await workspace();
  const example = /```sh\n([^]*?)```/.exec(await Deno.readTextFile(pathOf("docs/cli.md")))![1]!;
  assertEquals(
    await it.ok(`set -e\n${example.replaceAll("toolkit-zero", "tz")}`),
    'Buy bolts\n{"user":7}',
  );
});

shellTest("no command spoils a file that it reads, however that is spelled", async () => {
  await using it = await workspace();
  await it.ok("tz keygen -o my.key; cp my.key copy; ln my.key hard; ln -s . here; echo rain > f");
  for (const output of ["-o my.key", "-o here/my.key", ">> hard"]) {
    await it.fails(`tz seal --key-file my.key f ${output}`, 2, /key file my.key/);
  }
  await it.fails(
    "ALLOW='-W --allow-read=my.key' tz seal --key-file my.key -o here/my.key",
    2,
    /key file/,
  );
  await it.fails("tz call POST http://127.0.0.1:2/ --key-file my.key -o ./my.key", 2, /key file/);
  await it.fails("tz keygen --key-file my.key --caller a >> my.key", 2, /same file/);
  for (const line of ["seal f >> f", "seal < f >> here/f", "token seal @f >> f"]) {
    await it.fails(`tz ${line}`, 2, /same file/);
  }
  await it.fails("cat my.key | tz seal --key-file /dev/stdin -o out", 2, /used it up/);
  await it.fails("tz seal --key-file /dev/stdin -o out < my.key", 2, /used it up/);
  assertEquals(await it.ok("cmp my.key copy; tz seal f -o f; tz open f"), "rain");
  await it.fails("ALLOW='-RE' tz open f > f", 2, /same file/);
  assertEquals(
    await it.ok(
      "printf ' \\t\\r\\n' >> copy; echo a | tz seal --key-file copy | tz open --key-file my.key",
    ),
    "a",
  );
});

shellTest(
  "call -o resumes within a run and after one, and starts again if the file has changed",
  async () => {
    await using it = await workspace();
    const [path, ranges] = [`${it.path}/source`, [] as (string | null)[]];
    await Deno.writeFile(path, pattern(200_000));
    const route = ServerMechanism.get("/").onconnect((
      { request },
    ) => (ranges.push(request.headers.get("range")), serveFile(request, path)));
    await using running = serverWith(route).use(sealedChannel(KEY)).serveManaged({ port: 0 });
    await using relay = startRelay(running.addr.port);
    relay.cutAfter.down = 90_000;
    const call = `tz call GET http://127.0.0.1:${relay.port}/ -o got`;
    await it.fails(`${call} --retry 0`, 1, /Cannot GET/);
    await it.ok(`${call} && cmp source got`);
    assertEquals(ranges.map((range) => range?.startsWith("bytes=")).slice(0, 2), [undefined, true]);
    await it.fails(`${call} --retry 0`, 1, /Cannot GET/);
    await Deno.writeFile(path, pattern(200_001).subarray(1));
    assertMatch(
      (await it.sh(`${call} && cmp source got && echo whole >&2`)).stderr,
      /has changed[^]*whole/,
    );
    assertEquals(it.names(), "bin got source");
  },
);
