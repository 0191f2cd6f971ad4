// A server, two devices and an operator in one process. Run it with `deno task demo:fleet`.

import { EventEmitter, on } from "node:events";
import { callerKey, ClientBuilder, generateKey, Target } from "@toolkit-zero/core";
import { runDevice } from "./device.ts";
import { createFleet, type Fleet } from "./service.ts";

const [master, operatorKey] = [generateKey(), generateKey()];
// Any file will do for the demo.
const firmware = Deno.execPath();
await using running = createFleet(master, operatorKey, firmware).serveManaged({ port: 0 });
const target = Target.Localhost(running.addr.port);

const diary = new EventEmitter();
const lines = on(diary, "line");
const devices = ["pump-1", "pump-2"].map((name) =>
  runDevice(target, name, callerKey(master, name), (text) => {
    console.log(name, text);
    diary.emit("line", text);
  })
);

async function waitFor(words: string): Promise<void> {
  while (!(await lines.next()).value?.[0].includes(words));
}

const operator = new ClientBuilder<Fleet>(target)
  .sealedChannel(operatorKey).retry(5).build();
const order = (action: "report" | "update" | "rest"): Promise<void> =>
  operator.post("/operator/commands").json({ action }).idempotencyKey().send();

await order("report");
await waitFor("reading");
await waitFor("reading");

console.log("The operator revokes pump-2");
await operator.delete("/operator/devices/:name").params({ name: "pump-2" }).send();
await waitFor("refused");

for (const action of ["update", "report", "rest"] as const) await order(action);
await Promise.all(devices);

const readings = await operator.get("/operator/readings").send();
console.log("Readings came from", readings.map(({ device }) => device).sort().join(", "));
