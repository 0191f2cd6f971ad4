// The package's own client, as the runner drives it. Copy its shape for a client in another language.

import { createInterface } from "node:readline";
import process from "node:process";
import { sealedFetch, sealedWebSocket } from "../../client/mod.ts";
import { publicKeyClient } from "../../public_key.ts";
import type { Job, Message, Outcome } from "./cases.ts";

const keyOf = ({ key, serverKey, secretKey }: Job) =>
  key ?? publicKeyClient(serverKey!, secretKey ? { secretKey } : {});

async function call(job: Job): Promise<Outcome> {
  const { url, method, headers, caller } = job;
  const body = job.body ? Uint8Array.fromBase64(job.body) : undefined;
  const response = await sealedFetch(keyOf(job), { caller })(url, { method, headers, body });
  return {
    status: response.status,
    headers: Object.fromEntries(response.headers),
    body: (await response.bytes()).toBase64(),
  };
}

function talk(job: Job): Promise<Outcome> {
  const socket = new (sealedWebSocket(keyOf(job), { caller: job.caller }))(job.url);
  const messages: Message[] = [];
  socket.binaryType = "arraybuffer";
  socket.onopen = () =>
    job.send!.forEach((one) =>
      socket.send("text" in one ? one.text : Uint8Array.fromBase64(one.bytes))
    );
  socket.onmessage = ({ data }) =>
    messages.push(
      typeof data === "string" ? { text: data } : { bytes: new Uint8Array(data).toBase64() },
    );
  return new Promise((resolve, reject) => {
    socket.onerror = (event) => reject((event as ErrorEvent).error);
    socket.onclose = ({ code }) => resolve({ messages, code });
  });
}

for await (const line of createInterface(process.stdin)) {
  const job: Job = JSON.parse(line);
  const outcome = await (job.op === "call" ? call(job) : talk(job)).catch((error) => ({
    error: `${error}`,
  }));
  console.log(JSON.stringify(outcome));
}
