// A WebSocket client (RFC 6455) for the way to a service. Deno's own would hand the opened request to
// `HTTP_PROXY`. It also cannot stop reading, limit a message, send most close codes or show a refusal.

import {
  type Bytes,
  concat,
  NO_BYTES,
  randomBytes,
  readUint64,
  uint64,
} from "../../internal/bytes.ts";
import { CloseCode, type Message } from "../../internal/sockets/link.ts";
import { Chunker } from "../../internal/streams/chunker.ts";
import { fromLatin1, fromUtf8, latin1, toUtf8 } from "../../internal/text.ts";

const Opcode = { More: 0, Text: 1, Binary: 2, Close: 8, Ping: 9, Pong: 10 } as const;
const FINAL = 0x80;
const MASKED = 0x80;
const ACCEPT_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const MAX_HEAD = 64 * 1024;
/** In ms: how long the service gets to answer a close. */
const CLOSE_GRACE = 5000;

/** It has the members of `WebSocket` that a link uses, and `pause`, `resume` and `terminate` as in `ws`. */
export class ServiceSocket {
  readyState = 1;
  bufferedAmount = 0;
  onmessage?: (event: { data: Message }) => void;
  onclose?: (event: { code: number; reason: string; wasClean: boolean }) => void;
  /** Told the length that a message is about to have. It gives `true` to refuse the message. */
  refusesSize?: (length: number) => boolean;
  readonly #connection: Deno.Conn;
  readonly #input = new Chunker();
  #writing = Promise.resolve();
  #paused: PromiseWithResolvers<void> | undefined;
  #closeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(connection: Deno.Conn) {
    this.#connection = connection;
  }

  /** Asks for the upgrade, and gives the service's answer. Header names are in lower case. */
  async shakeHands(
    target: string,
    headers: Record<string, string>,
  ): Promise<{ status: number; headers: Headers }> {
    const key = btoa(fromLatin1(randomBytes(16)));
    const own = { connection: "upgrade", upgrade: "websocket", "sec-websocket-version": "13" };
    const lines = Object.entries({ ...headers, ...own, "sec-websocket-key": key })
      .map(([name, value]) => `${name}: ${value}\r\n`);
    this.#write(latin1(`GET ${target} HTTP/1.1\r\n${lines.join("")}\r\n`));
    let head = "";
    for (let end = ""; !/\n\r?\n$/.test(end); head += end.at(-1)) {
      if (head.length > MAX_HEAD) throw new Error("its reply's headers are too large");
      end = end.slice(-2) + fromLatin1(await this.#read(1));
    }
    const status = Number(/^HTTP\/1\.\d (\d{3})/.exec(head)?.[1]);
    const answered = new Headers(
      Array.from(
        head.matchAll(/\n([^:\s]+):(.*)/g),
        ([, name, value]): [string, string] => [name!, value!],
      ),
    );
    const digest = await crypto.subtle.digest("SHA-1", latin1(key + ACCEPT_SUFFIX));
    const isAccepted =
      answered.get("sec-websocket-accept") === btoa(fromLatin1(new Uint8Array(digest)));
    if (status === 101 ? isAccepted : status >= 300) return { status, headers: answered };
    throw new Error("its reply is not that of a WebSocket");
  }

  /** Starts to read frames. Call it once the handlers are set. */
  async listen(): Promise<void> {
    let close = { code: CloseCode.Cut as number, reason: "", wasClean: false };
    try {
      const payload = await this.#readUntilClose();
      const code = payload.length < 2 ? CloseCode.None : payload[0]! * 256 + payload[1]!;
      close = { code, reason: fromUtf8(payload.subarray(2)) ?? "", wasClean: true };
      this.close(code === CloseCode.None ? undefined : code);
      await this.#writing;
    } catch {
      // The connection broke, or a frame was malformed. Either is a cut.
    }
    this.terminate();
    this.onclose?.(close);
  }

  send(data: Message): void {
    if (typeof data === "string") this.#frame(Opcode.Text, toUtf8(data));
    else this.#frame(Opcode.Binary, data);
  }

  close(code?: number, reason = ""): void {
    if (this.readyState !== 1) return;
    this.#frame(Opcode.Close, code ? concat([[code >> 8, code], toUtf8(reason)]) : NO_BYTES);
    this.readyState = 2;
    this.resume();
    this.#writing.then(() => {
      if (this.readyState === 2) this.#closeTimer = setTimeout(() => this.terminate(), CLOSE_GRACE);
    });
  }

  terminate(): void {
    if (this.readyState !== 3) this.#connection[Symbol.dispose]();
    this.readyState = 3;
    clearTimeout(this.#closeTimer);
    this.resume();
  }

  pause(): void {
    if (this.readyState === 1) this.#paused ??= Promise.withResolvers();
  }

  resume(): void {
    this.#paused?.resolve();
    this.#paused = undefined;
  }

  /** Gives the payload of the service's close frame. */
  async #readUntilClose(): Promise<Uint8Array> {
    let message: { opcode: number; parts: Bytes[]; length: number } | undefined;
    while (true) {
      await this.#paused?.promise;
      const [first = 0, second = 0] = await this.#read(2);
      const opcode = first & ~FINAL;
      let length = second;
      if (second === 126) length = readUint64(concat([uint64(0), await this.#read(2)]), 2);
      if (second === 127) length = readUint64(await this.#read(8), 0);
      const isControl = opcode >= Opcode.Close;
      const isValid = isControl
        ? first >= FINAL && opcode <= Opcode.Pong && length <= 125
        : opcode <= Opcode.Binary && (opcode === Opcode.More) === (message !== undefined);
      if (!isValid || second >= MASKED) throw new Error("A frame is malformed");
      if (isControl) {
        const payload = await this.#read(length);
        if (opcode === Opcode.Close) return payload;
        if (opcode === Opcode.Ping) this.#frame(Opcode.Pong, payload);
        continue;
      }
      message ??= { opcode, parts: [], length: 0 };
      if (this.refusesSize?.(message.length += length)) {
        await this.#writing;
        throw new Error("A message is too large");
      }
      if (length > 0) message.parts.push((await this.#read(length)).slice());
      if (first < FINAL) continue;
      const bytes = message.parts.length === 1 ? message.parts[0]! : concat(message.parts);
      const data = message.opcode === Opcode.Text ? fromUtf8(bytes) : bytes;
      if (data === undefined) throw new Error("A text message is not UTF-8");
      message = undefined;
      this.onmessage?.({ data });
    }
  }

  /** Exactly this many bytes. They are valid until the next read. */
  async #read(length: number): Promise<Uint8Array> {
    while (true) {
      const bytes = this.#input.take(length);
      if (bytes !== undefined) return bytes;
      const buffer = new Uint8Array(length > 4096 ? 65_536 : 4096);
      const count = await this.#connection.read(buffer);
      if (count === null) throw new Error("it closed the connection");
      this.#input.feed(buffer.subarray(0, count));
    }
  }

  #frame(opcode: number, payload: Uint8Array): void {
    if (this.readyState !== 1) return;
    const [{ length }, mask] = [payload, randomBytes(4)];
    const size = length < 126
      ? [MASKED | length]
      : length < 65_536
      ? [MASKED | 126, length >> 8, length]
      : [MASKED | 127, ...uint64(length)];
    const frame = concat([[FINAL | opcode], size, mask, payload]);
    const masked = frame.subarray(frame.length - length);
    for (let at = 0; at < length; at++) masked[at]! ^= mask[at & 3]!;
    this.#write(frame);
  }

  #write(bytes: Uint8Array): void {
    this.bufferedAmount += bytes.length;
    this.#writing = this.#writing.then(async () => {
      for (let at = 0; at < bytes.length;) at += await this.#connection.write(bytes.subarray(at));
      this.bufferedAmount -= bytes.length;
    }).catch(() => {
      // The reader meets the same failure, after whatever the service had still sent.
      this.bufferedAmount = 0;
    });
  }
}
