// What runs on a device. It makes its own key pair, whose secret half never leaves it.

import { ClientBuilder, ClientError, type Target } from "@toolkit-zero/core/client";
import { upload } from "@toolkit-zero/core/client/upload";
import { generateKeyPair, publicKeyClient } from "@toolkit-zero/core/public-key";
import type { Fleet } from "./service.ts";

export async function runDevice(
  target: Target,
  serverKey: string,
  code: string,
  log: (text: string) => void,
): Promise<void> {
  // A real device stores this, and enrols only at its first start.
  const { secretKey } = await generateKeyPair();
  const builder = new ClientBuilder<Fleet>(target).retry(10);
  // Each publicKeyServer has sessions of its own, so each gets a client.
  const connect = () => builder.sealedChannel(publicKeyClient(serverKey, { secretKey })).build();
  await connect().post("/enrol").json({ code }).idempotencyKey().send();
  const client = connect();

  // With its key, a batch is retried on a bad link and still stored once.
  async function report(): Promise<void> {
    const batch = Array.from({ length: 100 }, () => ({ pressure: 2 + Math.random() }));
    await client.post("/readings").json(batch).compress().idempotencyKey().send();
    log("sent its readings");
  }

  // A real device would also keep the `url` from `onCreated`, to go on after its own restart.
  async function sendLog(): Promise<void> {
    const file = new Blob(["pressure is normal\n".repeat(100_000)]);
    await upload(client, "/logs", file, { metadata: { filename: "device.log" } });
    log("sent its log");
  }

  // After a cut, the download goes on from its last byte.
  async function update(): Promise<void> {
    let quarters = 0;
    const firmware = await client.get("/firmware").onProgress(({ bytes, total = Infinity }) => {
      if (bytes / total >= (quarters + 1) / 4) log(`has ${25 * ++quarters}% of the firmware`);
    }).stream();
    // A real device would pipe it to a temporary file, and install that once the pipe has finished.
    let size = 0;
    for await (const chunk of firmware) size += chunk.length;
    log(`installed ${size} bytes`);
  }

  // A real device would run each line. This one knows a single command.
  async function answerConsole(): Promise<void> {
    await using socket = await client.get("/console").socket();
    for await (const { line } of socket) {
      await socket.send({ line: line === "status" ? "running" : "unknown command" });
    }
  }

  const actions = {
    report,
    update,
    "send log": sendLog,
    console: () => void answerConsole().catch(() => log("lost its console")),
  };
  try {
    for await (const { action } of client.get("/commands").events()) {
      if (action === "rest") return log("rests");
      await actions[action]();
    }
  } catch (error) {
    if (!(error instanceof ClientError && error.status === 403)) throw error;
    log("was refused");
  }
}
