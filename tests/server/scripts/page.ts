// Bundled, this runs in a browser.

import { Client, Target } from "../../../client/mod.ts";
import { open, seal } from "../../../veil/mod.ts";

async function callFromPage(url: string, key: string) {
  const client = new Client(Target.Remote(url));
  const long = "é".repeat(5000);
  return [
    await client.post("/echo").encryption(open(seal(long, key), key), key).send() === long,
    await client.put("/empty").encryption(1, key).send() ?? "proven empty",
    await client.post("/echo").encryption(1, "wrong").send().catch((error) => error.status),
  ];
}

Object.assign(globalThis, { callFromPage });
