// Bundled into a page, this calls the page's own server and posts what it saw to /report.

import { ClientBuilder, sealedFetch, Target } from "../../../client/mod.ts";
import { publicKeyClient } from "../../../public_key.ts";

async function check() {
  const { key, publicKey } = await (await fetch("/keys")).json();
  const seen = {};
  for (const [place, given] of [["shared", key], ["session", publicKeyClient(publicKey)]]) {
    const send = sealedFetch(given);
    const client = new ClientBuilder(Target.Remote(`/${place}`)).sealedChannel(given).build();
    const stream = () => new Blob(["é"]).stream();
    const leaving = new AbortController();
    const endless = await send(`/${place}/endless`, { signal: leaving.signal });
    const reading = endless.text().catch((error) => error.name);
    leaving.abort();
    seen[place] = [
      await (await send(`/${place}/echo`, { method: "PUT", body: stream() })).text(),
      await (await send(new Request(`/${place}/echo`, { method: "PUT", body: "é" }))).text(),
      await client.put("/echo").body(stream()).send(),
      await Array.fromAsync(client.get("/feed").events()),
      await reading,
      await client.get("/moved").send().catch((error) => error.message.split(": ")[1]),
    ];
  }
  return seen;
}

check().catch(String).then((seen) =>
  fetch("/report", { method: "POST", body: JSON.stringify(seen) })
);
