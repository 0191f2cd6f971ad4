import { assertEquals } from "@std/assert";
import { ClientBuilder, generateKey, sealToken, Target } from "../../mod.ts";
import { publicKeyClient } from "../../public_key.ts";
import { freePort } from "../support/http.ts";
import { findProgram, testsNeeding } from "../support/needs.ts";
import { denoOutput, run, start, tempFolder } from "../support/process.ts";
import { SERVER } from "../support/sessions.ts";

for (const runtime of ["node", "bun"]) {
  const path = findProgram(runtime, `${runtime}.exe`);
  testsNeeding(runtime, path)(`veil, the client and server.fetch work on ${runtime}`, async () => {
    await using folder = await tempFolder();
    const bundle = `${folder.path}/portable.mjs`;
    await denoOutput(["bundle", "-o", bundle, "tests/package/scripts/portable.ts"]);
    const { code, stdout, stderr } = await run(path!, [
      bundle,
      sealToken("é".repeat(5000), "from Deno"),
    ]);
    assertEquals([code, stdout], [0, "all passed"], stderr.slice(-3000));
  });
}

const workerd = findProgram("workerd");
testsNeeding("workerd", workerd)("the channel, a feed and a session work on workerd", async () => {
  await using folder = await tempFolder();
  const [key, port] = [generateKey(), freePort()];
  await denoOutput([
    "bundle",
    "-o",
    `${folder.path}/worker.js`,
    "tests/system/scripts/on_workerd.ts",
  ]);
  await Deno.writeTextFile(
    `${folder.path}/config.capnp`,
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [(name = "main", worker = (
        modules = [(name = "worker.js", esModule = embed "worker.js")],
        bindings = [(name = "KEY", text = "${key}"), (name = "SECRET_KEY", text = "${SERVER.secretKey}")],
        compatibilityDate = "2026-01-01",
        compatibilityFlags = ["nodejs_compat"],
      ))],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
    );`,
  );
  const args = ["serve", `${folder.path}/config.capnp`, "--control-fd=1"];
  await using _worker = await start(workerd!, args, /"listen"/);
  let runs = 0;
  for (
    const [path, secret] of [["shared", key], [
      "session",
      publicKeyClient(SERVER.publicKey),
    ]] as const
  ) {
    const connect = () =>
      new ClientBuilder(Target.Remote(`http://127.0.0.1:${port}/${path}`)).sealedChannel(secret)
        .timeout(10_000).build();
    const client = connect();
    const text = "é泵".repeat(50_000);
    const call = client.post("/echo").json(text).idempotencyKey("k");
    assertEquals([await call.send(), await call.send()], Array(2).fill([text, ++runs]));
    // A Worker may not finish one request's work in another's turn.
    const many = await Promise.all(
      Array.from(
        { length: 20 },
        (_, at) => connect().post("/echo").json(at).idempotencyKey().send<number[]>(),
      ),
    );
    assertEquals(many.map(([at]) => at), [...many.keys()]);
    runs += many.length;
    assertEquals(await Array.fromAsync(client.get("/feed").events()), [1, 2, 3]);
  }
});
