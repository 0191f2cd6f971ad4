// The channel's header in each direction: a prefix that shows, then the sealed head. See docs/format.md.

import { openBlob, sealBlob } from "../blob.ts";
import {
  type Bytes,
  concat,
  fromBase64Url,
  NO_BYTES,
  toBase64Url,
  utf8,
} from "../../internal/bytes.ts";
import { chunkNonce, decrypt, encrypt, TAG_LENGTH } from "../cipher.ts";
import { formatHead, type Head } from "./head.ts";
import { ExchangeKeys, RANDOM_LENGTH } from "./keys.ts";
import { fromLatin1, latin1 } from "./latin1.ts";
import { allot } from "../../internal/slab.ts";

const VERSION = 1;
/** What a request is under: a shared key or a session's. Or it is no request, but a hello. */
export const Mode = { SharedKey: 0, Session: 1, Hello: 2 } as const;
const TIME_AT = 2;
const TIME_LENGTH = 8;
const SALT_AT = TIME_AT + TIME_LENGTH;
const CALLER_AT = SALT_AT + RANDOM_LENGTH + 1;
const REPLY_PREFIX_LENGTH = 1 + RANDOM_LENGTH;

/** The context of a refusal's proof, which is under the clock key. */
export const REFUSAL_CONTEXT: Uint8Array = /* @__PURE__ */ utf8("veil refusal", "context");

/** What shows of a request, and is authenticated with its head. */
export interface Visible {
  method: string;
  /** As `canonicalPath` gives it. */
  path: string;
}

/** A request's header, of which nothing is known to be authentic yet. */
export interface RequestEnvelope {
  sentAt: number;
  /** In a session, its ticket. */
  caller: Uint8Array;
  /** The head's text, with the keys, if this key sealed it for this method and path. */
  open(key: Uint8Array, visible: Visible): { keys: ExchangeKeys; head: string } | undefined;
}

export function sealRequest(
  key: Uint8Array,
  visible: Visible & { caller: Uint8Array; sentAt: number; mode: number },
  head: Head,
): { keys: ExchangeKeys; header: string } {
  const { caller, method, path } = visible;
  const prefix = allot(CALLER_AT + caller.length);
  const salt = crypto.getRandomValues(prefix.subarray(SALT_AT, SALT_AT + RANDOM_LENGTH));
  prefix[0] = VERSION;
  prefix[1] = visible.mode;
  prefix.set(timeBytes(visible.sentAt), TIME_AT);
  prefix[CALLER_AT - 1] = caller.length;
  prefix.set(caller, CALLER_AT);
  const keys = new ExchangeKeys(key, salt);
  return { keys, header: sealHead(keys.request, prefix, `${method} ${path}`, head) };
}

export function readRequest(
  header: string,
  mode: number = Mode.SharedKey,
): RequestEnvelope | undefined {
  const bytes = fromBase64Url(header);
  if (bytes?.[0] !== VERSION || bytes[1] !== mode) return undefined;
  const end = CALLER_AT + (bytes[CALLER_AT - 1] ?? 0);
  if (bytes.length < end + TAG_LENGTH) return undefined;
  return {
    sentAt: readTime(bytes, TIME_AT),
    caller: bytes.subarray(CALLER_AT, end),
    open(key, { method, path }) {
      const keys = new ExchangeKeys(key, bytes.subarray(SALT_AT, SALT_AT + RANDOM_LENGTH));
      const head = openHead(keys.request, bytes, end, `${method} ${path}`);
      return head === undefined ? undefined : { keys, head };
    },
  };
}

export function formatHello(hello: Uint8Array): string {
  return toBase64Url(concat([Uint8Array.of(VERSION, Mode.Hello), hello]));
}

export function readHello(header: string): Bytes | undefined {
  // The two bytes show in the first three characters, so other requests are not decoded twice.
  const bytes = header.startsWith("AQI") ? fromBase64Url(header) : undefined;
  return bytes?.subarray(2);
}

/** Gives the header, and the key of the reply's frames. */
export function sealReply(
  keys: ExchangeKeys,
  status: number,
  head: Head,
): { key: Uint8Array; header: string } {
  const prefix = allot(REPLY_PREFIX_LENGTH);
  prefix[0] = VERSION;
  const key = keys.reply(crypto.getRandomValues(prefix.subarray(1)));
  return { key, header: sealHead(key, prefix, String(status), head) };
}

/** Gives the head's text and the key of the frames, if this is the reply to that request. */
export function openReply(
  keys: ExchangeKeys,
  status: number,
  header: string,
): { key: Uint8Array; head: string } | undefined {
  const bytes = fromBase64Url(header);
  if (bytes?.[0] !== VERSION || bytes.length < REPLY_PREFIX_LENGTH) return undefined;
  const key = keys.reply(bytes.subarray(1, REPLY_PREFIX_LENGTH));
  const head = openHead(key, bytes, REPLY_PREFIX_LENGTH, String(status));
  return head === undefined ? undefined : { key, head };
}

export function sealClock(keys: ExchangeKeys, now: number): string {
  return toBase64Url(sealBlob(timeBytes(now), keys.clock(), NO_BYTES));
}

/** The server's time, if it sent this token in answer to that request. */
export function openClock(keys: ExchangeKeys, token: string): number | undefined {
  try {
    const { plaintext } = openBlob(fromBase64Url(token) ?? NO_BYTES, [keys.clock()], NO_BYTES);
    return readTime(plaintext, 0);
  } catch {
    return undefined;
  }
}

function sealHead(key: Uint8Array, prefix: Uint8Array, visible: string, head: Head): string {
  const text = latin1(formatHead(head));
  const bytes = allot(prefix.length + text.length + TAG_LENGTH);
  bytes.set(prefix);
  encrypt(key, chunkNonce(0, false), dataOf(prefix, visible), text, bytes.subarray(prefix.length));
  return toBase64Url(bytes);
}

function openHead(key: Uint8Array, bytes: Bytes, at: number, visible: string): string | undefined {
  const data = dataOf(bytes.subarray(0, at), visible);
  const space = allot(Math.max(0, bytes.length - at - TAG_LENGTH));
  const text = decrypt(key, chunkNonce(0, false), data, bytes.subarray(at), space);
  return text && fromLatin1(text);
}

function dataOf(prefix: Uint8Array, visible: string): Uint8Array {
  const data = latin1(visible, prefix.length);
  data.set(prefix);
  return data;
}

export function timeBytes(time: number): Uint8Array {
  const bytes = allot(TIME_LENGTH);
  new DataView(bytes.buffer).setBigUint64(bytes.byteOffset, BigInt(Math.max(0, Math.floor(time))));
  return bytes;
}

export function readTime({ buffer, byteOffset }: Uint8Array, start: number): number {
  return Number(new DataView(buffer).getBigUint64(byteOffset + start));
}
