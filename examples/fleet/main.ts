// A server, two devices and an operator in one process. Run it with `deno task demo:fleet`.

import { EventEmitter, on } from "node:events";
import { DatabaseSync } from "node:sqlite";
import { ClientBuilder, Target } from "@toolkit-zero/core";
import { fingerprint, generateKeyPair, publicKeyClient } from "@toolkit-zero/core/public-key";
import { runDevice } from "./device.ts";
import { createFleet, type Fleet } from "./service.ts";

const [server, operatorPair] = [await generateKeyPair(), await generateKeyPair()];
// Any file will do for the demo.
const firmware = Deno.execPath();
const folder = await Deno.makeTempDir();

async function serve(port: number): Promise<{ port: number; stop(): Promise<void> }> {
  const db = new DatabaseSync(`${folder}/fleet.db`);
  const fleet = await createFleet(
    db,
    server.secretKey,
    fingerprint(operatorPair.publicKey),
    firmware,
    `${folder}/logs`,
  );
  const served = fleet.serveManaged({ port });
  return { port: served.addr.port, stop: () => served.stop().then(() => db.close()) };
}

let running = await serve(0);
const target = Target.Localhost(running.port);

const diary = new EventEmitter();
const lines = on(diary, "line");
const operator = new ClientBuilder<Fleet>(target)
  .sealedChannel(publicKeyClient(server.publicKey, { secretKey: operatorPair.secretKey })).retry(5)
  .build();
const devices = ["pump-1", "pump-2"].map(async (name) => {
  // An installer types this code into the device.
  const { code } = await operator.post("/operator/devices/:name").params({ name }).idempotencyKey()
    .send();
  await runDevice(target, server.publicKey, code, (text) => {
    console.log(name, text);
    diary.emit("line", text);
  });
});

async function waitFor(words: string): Promise<void> {
  while (!(await lines.next()).value?.[0].includes(words));
}

const order = (action: "report" | "update" | "send log" | "rest"): Promise<void> =>
  operator.post("/operator/commands").json({ action }).idempotencyKey().send();

await order("report");
await waitFor("reading");
await waitFor("reading");

{
  await using socket = await operator.get("/operator/devices/:name/console").params({
    name: "pump-1",
  }).socket();
  await socket.send({ line: "status" });
  for await (const { line } of socket) {
    console.log(`The console of pump-1 says: ${line}`);
    break;
  }
}

console.log("The operator revokes pump-2");
await operator.delete("/operator/devices/:name").params({ name: "pump-2" }).send();
await waitFor("refused");

console.log("The server restarts");
await running.stop();
running = await serve(running.port);

for (const action of ["update", "report", "send log", "rest"] as const) await order(action);
await Promise.all(devices);

const readings = await operator.get("/operator/readings").send();
for (const name of ["pump-1", "pump-2"]) {
  console.log(
    `${readings.filter(({ device }) => device === name).length} readings came from ${name}`,
  );
}
await running.stop();
await Deno.remove(folder, { recursive: true });
