// A second implementation of a sealed socket's client, written from docs/format.md with node:crypto.

import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import { on } from "node:events";
import { derive, join, nonceOf, open, request, seal } from "./reference_channel.ts";

/** The frames of one direction. */
export function direction(key: Uint8Array) {
  let count = 0;
  return {
    seal: (type: number, payload: Uint8Array) =>
      seal(key, nonceOf(count++, false), join(), join(payload, [type])),
    open(frame: Uint8Array) {
      const text = open(key, nonceOf(count++, false), join(), frame);
      const end = text.findLastIndex((byte) => byte !== 0);
      return { type: text[end], payload: text.subarray(0, end) };
    },
    changeKey() {
      key = createHmac("sha256", key).update(join("veil socket 1 next", [1])).digest();
      count = 0;
    },
  };
}

export async function openSocket(url: string, key: string, caller: string) {
  const salt = randomBytes(32);
  const line = `GET ${new URL(url).pathname}`;
  const { headers } = request(key, line, "0\n\nupgrade:websocket", { caller, salt });
  const socket = new WebSocket(url, ["veil.socket.1", headers["veil-channel"]]);
  socket.binaryType = "arraybuffer";
  const messages = on(socket, "message");
  const receive = async () => (await messages.next()).value![0].data;

  const reply = Buffer.from(await receive(), "base64url");
  const keyFor = (label: string) => derive(key, join(label, [0], salt, reply.subarray(1, 33)), 32);
  const data = join(reply.subarray(0, 33), "101");
  const head = open(keyFor("reply"), Buffer.alloc(12), data, reply.subarray(33)).toString("latin1");
  const [up, down] = [direction(keyFor("socket client")), direction(keyFor("socket server"))];
  const send = (type: number, payload = join()) => socket.send(up.seal(type, payload));
  let read = 0;
  return {
    head,
    /** It sends less than a window before it reads again, so it need not count. */
    sendText(text: string) {
      let rest = join(text);
      for (; rest.length > 20_000; rest = rest.subarray(20_000)) send(1, rest.subarray(0, 20_000));
      send(2, rest);
    },
    changeKey: () => (send(5), up.changeKey()),
    close: (code: number, reason: string) => send(6, join([code >> 8, code & 255], reason)),
    async next() {
      for (const parts = [];;) {
        const frame = new Uint8Array(await receive());
        const { type, payload } = down.open(frame);
        if (type === 5) down.changeKey();
        if (type === 6) return { code: payload.readUInt16BE(), reason: `${payload.subarray(2)}` };
        if (type! > 3) continue;
        parts.push(payload);
        const heartbeat = Buffer.alloc(8);
        heartbeat.writeBigUInt64BE(BigInt(read += frame.length + 64));
        send(4, heartbeat);
        if (type !== 1) {
          return type === 2 ? { text: `${join(...parts)}` } : { bytes: join(...parts) };
        }
      }
    },
  };
}
