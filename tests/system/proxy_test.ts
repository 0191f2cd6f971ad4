import { assert, assertEquals, assertMatch } from "@std/assert";
import { callerKey, Client, ClientBuilder, sealedFetch, Target } from "../../mod.ts";
import { fingerprint } from "../../public_key.ts";
import { until } from "../support/clock.ts";
import { KEY, textOf } from "../support/data.ts";
import { freePort, outcome, rawRequest, serverWith } from "../support/http.ts";
import { findProgram, systemTest, testsNeeding } from "../support/needs.ts";
import { run, start, startServer, tempFolder } from "../support/process.ts";
import { postgresTest, startPostgres } from "../support/postgres.ts";
import { redisTest, startRedis } from "../support/redis.ts";
import { rawService } from "../support/raw_service.ts";
import { startSocketService } from "../support/socket_service.ts";
import { converse, socketAt } from "../support/sockets.ts";
import { makeCertificate, tlsTest } from "../support/tls.ts";
import { DEVICE, OTHER, SERVER } from "../support/sessions.ts";

function argsOf(name: string, to: number | string, flags: string[]) {
  const url = typeof to === "string" ? to : `http://127.0.0.1:${to}`;
  return ["run", "-A", "cli/mod.ts", name, "--to", url, "--listen", "0", ...flags];
}

async function command(name: string, to: number | string, flags: string[], key = KEY, env = {}) {
  const args = argsOf(name, to, flags);
  const child = await start(Deno.execPath(), args, /127.0.0.1:(\d+)\n/, {
    env: { TOOLKIT_ZERO_KEY: key, ...env },
  });
  return { ...child, port: Number(child.match[1]), url: `http://127.0.0.1:${child.match[1]}` };
}

const startExpress = () => startServer("tests/system/scripts/express_service.js");
const peakOf = (pid: number) =>
  Number(/VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]) * 1024;

systemTest(
  "a plain client reaches Express through a tunnel and a proxy, and nothing changes meaning",
  async () => {
    await using service = await startExpress();
    await using proxy = await command("proxy", service.port, ["--master"]);
    await using tunnel = await command(
      "tunnel",
      proxy.port,
      ["--caller", "泵 7"],
      callerKey(KEY, "泵 7"),
    );
    const ask = (path: string, init?: RequestInit) =>
      fetch(tunnel.url + path, { redirect: "manual", ...init });

    const url = "//other.example/a%2Fb/%C3%A9?secret=1+%26";
    const headers = { "veil-caller": "admin", "veil_caller": "admin" };
    assertEquals(await (await ask(url, { method: "POST", body: "é", headers })).json(), {
      url,
      length: 2,
      stated: "2",
      caller: "%E6%B3%B5%207",
    });
    assertMatch(
      await rawRequest(
        tunnel.port,
        "GET /a HTTP/1.1\r\nHost: localhost\r\nX-Hop: 1\r\nConnection: x-hop",
      ),
      /^(?![^]*"hop")HTTP\/1.1 200/,
    );
    assertEquals(await outcome(ask("/zipped")), `200 ${"é".repeat(999)}`);
    const [cookies, moved, head] = [
      await ask("/cookies"),
      await ask("/moved"),
      await ask("/tagged", { method: "HEAD" }),
    ];
    assertEquals([
      cookies.status,
      cookies.headers.getSetCookie().length,
      moved.headers.get("location"),
      head.headers.get("content-length"),
    ], [204, 2, "/zipped", "5"]);
    await moved.bytes();
    const cached = `GET /tagged HTTP/1.1\r\nHost: localhost\r\nIf-None-Match: ${
      head.headers.get("etag")
    }`;
    assertMatch(await rawRequest(tunnel.port, cached), /^HTTP\/1.1 304/);

    const feed = (await ask("/feed")).body!.getReader();
    assertEquals(textOf((await feed.read()).value!), "data: 1\n\n");
    await feed.cancel();
    const leaving = new AbortController();
    const never = ask("/never", { signal: leaving.signal }).catch(() => {});
    await until(() => service.output().includes("waiting"));
    leaving.abort();
    await never;
    await until(() => /left feed/.test(service.output()) && /left never/.test(service.output()));

    for (
      const foreign of [
        "Host: evil.example",
        "Host: localhost\r\nOrigin: https://evil.example",
        "Host: localhost\r\nSec-Fetch-Site: cross-site",
      ]
    ) {
      assertMatch(
        await rawRequest(tunnel.port, `GET /a HTTP/1.1\r\n${foreign}`),
        /^HTTP\/1.1 403[^]*foreign/,
      );
    }
    await service.stop();
    const direct = sealedFetch(callerKey(KEY, "a"), { caller: "a" });
    assertEquals(
      await outcome(direct(`${proxy.url}/a?secret`)),
      "502 The service cannot be reached",
    );
    for (const child of [tunnel, proxy]) {
      assertEquals((await child.stop("SIGTERM")).code, 0);
      assertMatch(child.output(), /^(?![^]*secret)[^]*\nPOST \/\/other\S+ 200 /);
    }
  },
);

testsNeeding("Linux", Deno.build.os === "linux" ? "" : undefined)(
  "half a gibibyte passes both ways in flat memory",
  async () => {
    await using service = await startExpress();
    await using proxy = await command("proxy", service.port, []);
    await using tunnel = await command("tunnel", proxy.port, []);
    const large = await fetch(`${tunnel.url}/large`);
    const put = new Client(Target.Remote(tunnel.url)).put("/");
    const sized = put.body(large.body!).headers({ "content-length": `${2 ** 29}` });
    assertEquals((await sized.send<{ length: number }>()).length, 2 ** 29);
    assertEquals(await put.body(new Blob([new Uint8Array(3e6)]).stream()).send(), {
      url: "/",
      length: 3e6,
    });
    for (const { pid } of [proxy, tunnel]) assert(peakOf(pid) < 300e6, `${peakOf(pid)} bytes`);
  },
);

const python = findProgram("python3");

testsNeeding("python3", python)(
  "before Python's server, callers come from a file that may change",
  async () => {
    await using folder = await tempFolder();
    const callers = `${folder.path}/callers`;
    await Deno.writeTextFile(`${folder.path}/é b.txt`, "hello");
    await Deno.writeTextFile(callers, "# Pumps\r\npump 7 its-key\r\n");
    await using service = await start(python!, [
      "-u",
      "-m",
      "http.server",
      "0",
      "-b",
      "127.0.0.1",
      "-d",
      folder.path,
    ], /port (\d+) /);
    await using proxy = await command("proxy", Number(service.match[1]), ["--callers", callers]);
    await using tunnel = await command("tunnel", proxy.port, ["--caller", "pump 7"], "its-key");
    const get = () => outcome(fetch(`${tunnel.url}/é b.txt`));
    assertEquals(await get(), "200 hello");
    assertMatch(await outcome(fetch(tunnel.url, { method: "POST" })), /^501/);
    await Deno.writeTextFile(callers, "");
    await until(async () => (await get()).startsWith("502"));
    await until(() => /403.*has no key/.test(proxy.output()));
  },
);

redisTest("two proxies with a key pair share their sessions through Redis", async () => {
  await using folder = await tempFolder();
  await Deno.writeTextFile(`${folder.path}/server.key`, SERVER.secretKey);
  await Deno.writeTextFile(`${folder.path}/my.key`, DEVICE.secretKey);
  await Deno.writeTextFile(`${folder.path}/callers`, `pump ${DEVICE.publicKey}`);
  await using service = await startExpress();
  await using redis = await startRedis();
  const flags = [
    "--key-file",
    `${folder.path}/server.key`,
    "--callers",
    `${folder.path}/callers`,
    "--redis",
    redis.url,
  ];
  await using one = await command("proxy", service.port, flags);
  await using two = await command("proxy", service.port, flags);
  let count = 0;
  await using balancer = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    ({ headers }) => fetch([one, two][count++ % 2]!.url, { headers }),
  );
  await using tunnel = await command("tunnel", balancer.addr.port, [
    "--server-key",
    SERVER.publicKey,
    "--key-file",
    `${folder.path}/my.key`,
  ]);
  for (let round = 0; round < 2; round++) {
    assertEquals((await (await fetch(tunnel.url)).json()).caller, "pump");
  }
  assertEquals([count, (await one.stop("SIGINT")).code], [3, 0]);
});

async function runsOnceThroughAKill(store: string) {
  let runs = 0;
  await using service = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => Response.json([await request.json(), ++runs]),
  );
  for (let life = 0; life < 2; life++) {
    await using proxy = await command("proxy", service.addr.port, [
      "--store",
      store,
      "--idempotent",
    ]);
    const client = new ClientBuilder(Target.Localhost(proxy.port)).sealedChannel(KEY).build();
    assertEquals(await client.post("/").json("泵").idempotencyKey("k").send(), ["泵", 1]);
    await proxy.stop("SIGKILL");
  }
}

systemTest("proxy --idempotent on SQLite runs a call once through a kill", async () => {
  await using folder = await tempFolder();
  await runsOnceThroughAKill(`sqlite:${folder.path}/泵 1.db`);
});

postgresTest("proxy --idempotent on Postgres runs a call once through a kill", async () => {
  await using postgres = await startPostgres();
  await runsOnceThroughAKill(postgres.url);
});

redisTest("proxy --idempotent on Redis runs a call once through a kill", async () => {
  await using redis = await startRedis();
  await runsOnceThroughAKill(redis.url);
});

systemTest(
  "a store that cannot serve stops the proxy's start, and no password is shown",
  async () => {
    const closed = `user:hunter2@127.0.0.1:${freePort()}`;
    const causes = {
      "sqlite:/no/such/folder/x.db": "Cannot reach SQLite",
      [`postgres://${closed}/app`]: "Cannot reach Postgres",
      [`redis://${closed}`]: "Cannot reach Redis",
      [`mysql://${closed}`]: "--store takes",
    };
    for (const [store, cause] of Object.entries(causes)) {
      const args = argsOf("proxy", freePort(), ["--store", store]);
      const { code, stderr } = await run(Deno.execPath(), args, { env: { TOOLKIT_ZERO_KEY: KEY } });
      assert(code !== 0 && stderr.includes(cause) && !stderr.includes("hunter2"), stderr);
    }
  },
);

systemTest(
  "with a key pair in the variable, a fingerprint admits only its key's holder",
  async () => {
    await using folder = await tempFolder();
    const print = fingerprint(DEVICE.publicKey);
    await Deno.writeTextFile(`${folder.path}/callers`, `pump ${print} # cellar\n`);
    await using service = await startExpress();
    using outbound = rawService(() => "HTTP/1.1 403 No\r\ncontent-length: 0\r\n\r\n");
    await using proxy = await command(
      "proxy",
      service.port,
      ["--callers", `${folder.path}/callers`],
      SERVER.secretKey,
      { HTTP_PROXY: outbound.url, ALL_PROXY: outbound.url, NO_PROXY: "", no_proxy: "" },
    );
    async function through(flags: string[], key: string, port = proxy.port) {
      await using tunnel = await command("tunnel", port, flags, key);
      return await outcome(fetch(tunnel.url));
    }
    const calling = (publicKey: string) => through(["--server-key", publicKey], DEVICE.secretKey);
    assertMatch(await calling(SERVER.publicKey), /^200 .*"caller":"pump"/);
    assertEquals(outbound.heads, []);
    // Each failure names its own cause.
    assertMatch(
      await through(["--caller", "pump"], print),
      /^502 .*403: the sealed request was refused/,
    );
    assertMatch(await calling(OTHER.publicKey), /^502 .*does not have this public key/);
    assertMatch(await through([], KEY, service.port), /^502 .*is not sealed/);
    assertMatch(await through([], KEY, 2), /^502 The server cannot be reached: .*refused/);
  },
);

tlsTest("proxy reaches a service over TLS, and only one whose certificate it trusts", async () => {
  using certificate = await makeCertificate();
  await using folder = await tempFolder();
  await Deno.writeTextFile(`${folder.path}/ca.pem`, certificate.pem.cert);
  await using service = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {}, ...certificate.pem },
    () => new Response("ok"),
  );
  const to = `https://127.0.0.1:${service.addr.port}`;
  for (const [env, status] of [[{ DENO_CERT: `${folder.path}/ca.pem` }, 200], [{}, 502]] as const) {
    await using proxy = await command("proxy", to, [], KEY, env);
    assertMatch(await outcome(sealedFetch(KEY)(proxy.url)), new RegExp(`^${status}`));
  }
});

systemTest("a plain WebSocket reaches a service through a tunnel and a proxy", async () => {
  await using service = await startSocketService();
  // Nothing listens there, so a socket that went to this proxy would fail.
  const env = { HTTP_PROXY: "http://127.0.0.1:9", NO_PROXY: "", no_proxy: "" };
  await using proxy = await command("proxy", service.url, ["--master"], KEY, env);
  await using tunnel = await command("tunnel", proxy.port, ["--caller", "é"], callerKey(KEY, "é"));
  const socket = new WebSocket(`${tunnel.url}/a?secret`, ["one"]);
  assertEquals(await converse(socket, ["é", Uint8Array.of(1), "close 1012"]), {
    got: ["é", Uint8Array.of(1)],
    code: 1012,
    reason: "é",
  });
  const { url, headers } = service.requests[0]!;
  assertEquals([socket.protocol, url, headers["veil-caller"]], ["one", "/a?secret", "%C3%A9"]);
  const refusal = async (path: string, headers = {}) =>
    (await converse(new WebSocket(tunnel.url + path, { headers }))).error!.message;
  assertMatch(await refusal("/private"), /401/);
  assertMatch(await refusal("/a", { origin: "https://evil.example" }), /403/);

  const idle = converse(new WebSocket(tunnel.url));
  await until(() => service.requests.length === 2);
  for (const child of [proxy, tunnel]) {
    assertEquals((await child.stop("SIGTERM")).code, 0);
    assertMatch(child.output(), /^(?![^]*secret)[^]*\nGET \/a 101 /);
  }
  assertEquals((await idle).code, 1001);
});

tlsTest(
  "a socket reaches a service over TLS, but not one whose certificate is unknown",
  async () => {
    using certificate = await makeCertificate();
    await using folder = await tempFolder();
    await Deno.writeTextFile(`${folder.path}/ca.pem`, certificate.pem.cert);
    await using service = serverWith(socketAt("/", (socket) => socket.send("é"))).serveManaged({
      port: 0,
      ...certificate.pem,
    });
    const url = `https://127.0.0.1:${service.addr.port}`;
    for (
      const [env, expected] of [[{ DENO_CERT: `${folder.path}/ca.pem` }, ["é"]], [{}, 502]] as const
    ) {
      await using proxy = await command("proxy", url, [], KEY, env);
      const call = new ClientBuilder(Target.Localhost(proxy.port)).sealedChannel(KEY).build().get(
        "/",
      );
      assertEquals(
        await call.socket().then((socket) => Array.fromAsync(socket), ({ status }) => status),
        expected,
      );
    }
  },
);
