// Talks over sockets of each kind, in a page or in any runtime, and posts what it saw to /report.

import { ClientBuilder, sealedWebSocket, Target } from "../../../client/web.ts";
import { publicKeyClient } from "../../../public_key.ts";

async function check(base, given) {
  const { key, publicKey } = await (await fetch(`${base}/keys`)).json();
  const seen = {};
  for (
    const [place, secret] of [["plain"], ["shared", key], ["session", publicKeyClient(publicKey)]]
  ) {
    let builder = new ClientBuilder(Target.Remote(`${base}/${place}`));
    if (given) builder = builder.webSocket(given);
    const client = (secret ? builder.sealedChannel(secret) : builder).build();
    const socket = await client.get("/echo").query({ q: "é".repeat(secret ? 900 : 1) }).socket();
    const got = [];
    for (const message of [{ a: "é" }, new Uint8Array(3e6), "end"]) socket.send(message);
    for await (const message of socket) got.push(message.length ?? message);
    got.push(await client.get("/private").socket().catch((error) => error.status));

    const Class = secret ? sealedWebSocket(secret, { WebSocket: given }) : given ?? WebSocket;
    const standard = new Class(`${base.replace("http", "ws")}/${place}/echo`);
    standard.onopen = () => ['"é"', '"end"'].forEach((text) => standard.send(text));
    standard.onmessage = ({ data }) => got.push(data);
    got.push(await new Promise((resolve) => standard.onclose = ({ code }) => resolve(code)));
    seen[place] = got;
  }
  return seen;
}

export function report(base, WebSocket) {
  return check(base, WebSocket).catch(String).then((seen) =>
    fetch(`${base}/report`, { method: "POST", body: JSON.stringify(seen) })
  );
}
