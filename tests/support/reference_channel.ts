// A second implementation of the channel, written from docs/format.md with node:crypto and nothing of ours.

import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, createHash, hkdfSync, randomBytes } from "node:crypto";

export const join = (...parts: (string | Uint8Array | number[])[]) =>
  Buffer.concat(parts.map((part) => Buffer.from(part as string)));
const hashed = (key: string | Uint8Array) =>
  typeof key === "string" ? createHash("sha256").update(key).digest() : key;
export const derive = (key: string | Uint8Array, info: Uint8Array, length: number) =>
  Buffer.from(hkdfSync("sha256", hashed(key), "veil channel 1", info, length));

export const callerKey = (master: string, caller: string) =>
  Buffer.from(hkdfSync("sha256", hashed(master), "veil caller 1", Buffer.from(caller), 32))
    .toString("base64url");

export function nonceOf(number: number, isLast: boolean) {
  const nonce = Buffer.alloc(12);
  nonce.writeUInt32BE(number, 7);
  nonce[11] = Number(isLast);
  return nonce;
}

export function seal(key: Uint8Array, nonce: Uint8Array, data: Uint8Array, text: Uint8Array) {
  const cipher = createCipheriv("chacha20-poly1305", key, nonce, { authTagLength: 16 });
  cipher.setAAD(data, { plaintextLength: text.length });
  return join(cipher.update(text), cipher.final(), cipher.getAuthTag());
}

export function open(key: Uint8Array, nonce: Uint8Array, data: Uint8Array, sealed: Uint8Array) {
  const cipher = createDecipheriv("chacha20-poly1305", key, nonce, { authTagLength: 16 });
  cipher.setAAD(data, { plaintextLength: sealed.length - 16 });
  cipher.setAuthTag(sealed.subarray(-16));
  return join(cipher.update(sealed.subarray(0, -16)), cipher.final());
}

/** One frame for each piece. */
export function framesOf(key: Uint8Array, pieces: (string | Uint8Array)[]) {
  return pieces.map((piece, at) => {
    const [text, size, isLast] = [join(piece), Buffer.alloc(4), at === pieces.length - 1];
    size.writeUInt32BE(text.length + (isLast ? 2 ** 31 : 0));
    return new Uint8Array(join(size, seal(key, nonceOf(at + 1, isLast), join(), text)));
  });
}

export const joined = (frames: Uint8Array[]) => new Uint8Array(join(...frames));

function openFrames(key: Uint8Array, body: Uint8Array) {
  const pieces: Buffer[] = [];
  for (let rest = Buffer.from(body); rest.length > 0;) {
    const size = rest.readUInt32BE();
    const end = 4 + size % 2 ** 31 + 16;
    if (size >= 2 ** 31 !== (end === rest.length)) throw new Error("The last frame is misplaced");
    pieces.push(
      open(key, nonceOf(pieces.length + 1, size >= 2 ** 31), join(), rest.subarray(4, end)),
    );
    rest = rest.subarray(end);
  }
  return join(...pieces).toString();
}

/** `line` is the method, a space and the path. */
export function request(
  key: string | Uint8Array,
  line: string,
  head: string,
  { caller = "" as string | Uint8Array, time = Date.now(), salt = randomBytes(32), mode = 0 } = {},
) {
  const clock = Buffer.alloc(8);
  clock.writeBigUInt64BE(BigInt(time));
  const prefix = join([1, mode], clock, salt, [join(caller).length], caller);
  const material = derive(key, join("request\0", salt), 44);
  const requestKey = material.subarray(0, 32);
  const sealed = seal(
    requestKey,
    Buffer.alloc(12),
    join(prefix, line),
    Buffer.from(head, "latin1"),
  );
  return {
    headers: { "veil-channel": join(prefix, sealed).toString("base64url") },
    id: material.subarray(32).toString("hex"),
    frames: (...pieces: (string | Uint8Array)[]) => framesOf(requestKey, pieces),
    async read(response: Response) {
      const bytes = Buffer.from(response.headers.get("veil-channel")!, "base64url");
      const replyKey = derive(key, join("reply\0", salt, bytes.subarray(1, 33)), 32);
      const data = join(bytes.subarray(0, 33), String(response.status));
      const head = open(replyKey, Buffer.alloc(12), data, bytes.subarray(33)).toString("latin1");
      return { head, body: openFrames(replyKey, await response.bytes()) };
    },
    serverTime(response: Response) {
      const blob = Buffer.from(response.headers.get("veil-proof")!, "base64url");
      const clockKey = derive(key, join("clock\0", salt), 32);
      return Number(
        open(clockKey, blob.subarray(0, 12), join(), blob.subarray(12)).readBigUInt64BE(),
      );
    },
  };
}

/** The server's side. */
export async function receive(key: string, request: Request) {
  const bytes = Buffer.from(request.headers.get("veil-channel")!, "base64url");
  const [salt, end] = [bytes.subarray(10, 42), 43 + bytes[42]!];
  const requestKey = derive(key, join("request\0", salt), 32);
  const data = join(bytes.subarray(0, end), `${request.method} ${new URL(request.url).pathname}`);
  return {
    caller: bytes.subarray(43, end).toString(),
    head: open(requestKey, Buffer.alloc(12), data, bytes.subarray(end)).toString("latin1"),
    body: openFrames(requestKey, await request.bytes()),
    reply(
      status: number,
      head: string,
      pieces: string[],
      change = (frames: Uint8Array[]) => frames,
    ) {
      const prefix = join([1], randomBytes(32));
      const replyKey = derive(key, join("reply\0", salt, prefix.subarray(1)), 32);
      const sealed = seal(replyKey, Buffer.alloc(12), join(prefix, String(status)), join(head));
      const headers = { "veil-channel": join(prefix, sealed).toString("base64url") };
      return new Response(joined(change(framesOf(replyKey, pieces))), { status, headers });
    },
  };
}
