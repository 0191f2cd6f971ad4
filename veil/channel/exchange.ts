// One request and its reply; see "Heads" in docs/format.md. Each direction has one header: a prefix
// that shows, and then the sealed head.
//
// An exchange draws its own salt or nonce, and hands out one writer for each key. So no caller can
// seal two messages under the same key and nonce.

import { bytesToHex } from "@noble/hashes/utils.js";
import {
  type Bytes,
  concat,
  fromBase64Url,
  NO_BYTES,
  readUint64,
  toBase64Url,
  uint64,
} from "../../internal/bytes.ts";
import { fromLatin1, latin1 } from "../../internal/text.ts";
import { sealBlob, tryOpenBlob } from "../blob.ts";
import { chunkNonce, decrypt, encrypt, NONCE_LENGTH, TAG_LENGTH } from "../cipher.ts";
import { FrameReader, FrameWriter } from "./frames.ts";
import { formatHead, type Head, parseHead } from "./head.ts";
import { type ChannelKey, type Random, RANDOM_LENGTH, type SocketKeys } from "./keys.ts";
import { openProof, type Proof, sealProof } from "./proof.ts";

const VERSION = 1;
/** What a request is under: a shared key or a session's. Or it is no request, but a hello. */
export const Mode = { SharedKey: 0, Session: 1, Hello: 2 } as const;
const TIME_AT = 2;
const SALT_AT = TIME_AT + 8;
const CALLER_AT = SALT_AT + RANDOM_LENGTH + 1;
const REPLY_PREFIX_LENGTH = 1 + RANDOM_LENGTH;
const PROOF_CONTEXT = "veil refusal";

/** What shows of a request, and is authenticated with its head. */
export interface RequestLine {
  method: string;
  /** As `canonicalPath` gives it. */
  path: string;
}

/** A key, and what the server finds it by. */
export interface Credential {
  key: ChannelKey;
  mode: number;
  /** The caller's name, or in a session its ticket. */
  caller: Uint8Array;
}

/** The client's side of one attempt. */
export class ClientExchange {
  /** The request's header. */
  readonly header: string;
  readonly #key: ChannelKey;
  readonly #salt: Uint8Array;
  #writer: FrameWriter | undefined;

  constructor(
    { key, mode, caller }: Credential,
    { method, path }: RequestLine,
    head: Head,
    sentAt: number,
    random: Random,
  ) {
    this.#key = key;
    const salt = this.#salt = random(RANDOM_LENGTH);
    const prefix = [[VERSION, mode], uint64(sentAt), salt, [caller.length], caller];
    const requestKey = key.request(salt).key;
    this.header = sealHead(requestKey, prefix, `${method} ${path}`, head);
    this.#writer = new FrameWriter(requestKey);
  }

  /** The writer of the request's body. It is given once: a file may have changed by a second time. */
  takeWriter(): FrameWriter {
    const writer = this.#writer;
    if (writer === undefined) throw new TypeError("Cannot send the sealed body twice");
    this.#writer = undefined;
    return writer;
  }

  /** Gives `undefined` unless this is the server's reply to this very request, with this status. */
  openReply(status: number, header: string): { head: Head; reader: FrameReader } | undefined {
    const bytes = fromBase64Url(header);
    if (bytes?.[0] !== VERSION) return undefined;
    const key = this.#key.reply(this.#salt, bytes.subarray(1, REPLY_PREFIX_LENGTH));
    const text = openHead(key, bytes, REPLY_PREFIX_LENGTH, String(status));
    const head = text === undefined ? undefined : parseHead(text, false);
    return head && { head, reader: new FrameReader(key, head.length) };
  }

  /** The same for the 101 that opens a socket. Its keys are given once, in place of the writer. */
  openSocket(header: string): { head: Head; keys: SocketKeys } | undefined {
    const head = this.openReply(101, header)?.head;
    if (head === undefined) return undefined;
    this.takeWriter();
    const nonce = fromBase64Url(header)!.subarray(1, REPLY_PREFIX_LENGTH);
    const sending = this.#key.socket("client", this.#salt, nonce);
    return { head, keys: { sending, receiving: this.#key.socket("server", this.#salt, nonce) } };
  }

  /** What a 403 proves, by its two tokens. The second has only the server's time, and may come alone. */
  openProof(proofToken: string, timeToken: string): Proof | undefined {
    const key = this.#key.clock(this.#salt);
    const time = tryOpenBlob(fromBase64Url(timeToken), [key], NO_BYTES);
    return openProof(proofToken, [key], latin1(PROOF_CONTEXT)) ??
      (time && { reason: "stale", now: readUint64(time, 0) });
  }
}

/** A request's header, of which nothing is known to be authentic yet. */
export interface Envelope {
  /** The caller's name, or in a session its ticket. */
  caller: Uint8Array;
  /** Gives `undefined` unless this key sealed the header for this method and path. */
  open(key: ChannelKey): ServerExchange | undefined;
}

/** Gives `undefined` unless the header has the shape of a request in this mode. */
export function readRequest(header: string, mode: number, line: RequestLine): Envelope | undefined {
  const bytes = fromBase64Url(header);
  if (bytes?.[0] !== VERSION || bytes[1] !== mode) return undefined;
  const end = CALLER_AT + bytes[CALLER_AT - 1]!;
  if (!(end < bytes.length)) return undefined;
  const salt = bytes.subarray(SALT_AT, SALT_AT + RANDOM_LENGTH);
  return {
    caller: bytes.subarray(CALLER_AT, end),
    open(key): ServerExchange | undefined {
      const request = key.request(salt);
      const text = openHead(request.key, bytes, end, `${line.method} ${line.path}`);
      if (text === undefined) return undefined;
      const head = parseHead(text, true);
      const message = head && { head, reader: new FrameReader(request.key, head.length) };
      return new ServerExchange(
        key,
        salt,
        bytesToHex(request.id),
        readUint64(bytes, TIME_AT),
        message,
      );
    },
  };
}

/** The server's side of a request whose header is authentic. */
export class ServerExchange {
  /** What a replay store records. */
  readonly id: string;
  readonly sentAt: number;
  /** Absent if the head is malformed. */
  readonly request: { head: Head; reader: FrameReader } | undefined;
  readonly #key: ChannelKey;
  readonly #salt: Uint8Array;

  constructor(
    key: ChannelKey,
    salt: Uint8Array,
    id: string,
    sentAt: number,
    request: ServerExchange["request"],
  ) {
    this.#key = key;
    this.#salt = salt;
    this.id = id;
    this.sentAt = sentAt;
    this.request = request;
  }

  /** The reply's header, and the writer of its body. */
  sealReply(status: number, head: Head, random: Random): { header: string; writer: FrameWriter } {
    const nonce = random(RANDOM_LENGTH);
    const key = this.#key.reply(this.#salt, nonce);
    const header = sealHead(key, [[VERSION], nonce], String(status), head);
    return { header, writer: new FrameWriter(key) };
  }

  /** The header of the 101 that opens a socket, and the socket's keys. */
  sealSocket(head: Head, random: Random): { header: string; keys: SocketKeys } {
    const nonce = random(RANDOM_LENGTH);
    const { header } = this.sealReply(101, head, () => nonce);
    const sending = this.#key.socket("server", this.#salt, nonce);
    return { header, keys: { sending, receiving: this.#key.socket("client", this.#salt, nonce) } };
  }

  /** The two tokens that {@linkcode ClientExchange.openProof} reads. */
  sealProof(proof: Required<Proof>, random: Random): [proofToken: string, timeToken: string] {
    const key = this.#key.clock(this.#salt);
    return [
      sealProof(proof, key, latin1(PROOF_CONTEXT), random),
      toBase64Url(sealBlob(concat([uint64(proof.now)]), key, NO_BYTES, random(NONCE_LENGTH))),
    ];
  }
}

export function formatHello(hello: Uint8Array): string {
  return toBase64Url(concat([[VERSION, Mode.Hello], hello]));
}

/** Gives `undefined` if the header is no hello. */
export function readHello(header: string): Bytes | undefined {
  // The version and the mode show in the first three characters, so a request is not decoded twice.
  return header.startsWith("AQI") ? fromBase64Url(header)?.subarray(2) : undefined;
}

/** A head takes nonce 0 of its key. The frames count from 1. */
function sealHead(
  key: Uint8Array,
  prefix: (Uint8Array | number[])[],
  visible: string,
  head: Head,
): string {
  const text = formatHead(head);
  // One buffer holds the associated data and then the header. The text is encrypted where it lies.
  const bytes = concat([...prefix, visible, ...prefix, text, "\0".repeat(TAG_LENGTH)]);
  const headerAt = prefix.reduce((sum, part) => sum + part.length, visible.length);
  const sealed = bytes.subarray(-text.length - TAG_LENGTH);
  encrypt(
    key,
    chunkNonce(0, false),
    bytes.subarray(0, headerAt),
    sealed.subarray(0, text.length),
    sealed,
  );
  return toBase64Url(bytes.subarray(headerAt));
}

function openHead(key: Uint8Array, bytes: Bytes, at: number, visible: string): string | undefined {
  const text = decrypt(
    key,
    chunkNonce(0, false),
    concat([bytes.subarray(0, at), visible]),
    bytes.subarray(at),
  );
  return text && fromLatin1(text);
}
