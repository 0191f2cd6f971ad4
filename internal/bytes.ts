import { typeName } from "./type_name.ts";

/** Bytes over a plain `ArrayBuffer`, which is what `fetch` and `Response` accept. */
export type Bytes = Uint8Array<ArrayBuffer>;

export const NO_BYTES: Bytes = new Uint8Array(0);

const encoder = new TextEncoder();

/** Encodes text as UTF-8. A lone surrogate is refused: two texts would give the same bytes. */
export function utf8(text: string, name: string): Bytes {
  if (!text.isWellFormed()) {
    throw new TypeError(`Cannot use the ${name}: it contains a lone surrogate`);
  }
  return encoder.encode(text);
}

/** True for a Uint8Array of another realm too, such as a `node:vm` context or a frame. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array");
}

export function assertBytes(value: unknown, name: string): asserts value is Uint8Array {
  if (!isBytes(value)) {
    throw new TypeError(`Cannot use the ${name}: expected a Uint8Array, got ${typeName(value)}`);
  }
}

/** Takes an argument that may be given as text or as bytes. */
export function textOrBytes(value: string | Uint8Array, name: string): Uint8Array {
  if (typeof value === "string") return utf8(value, name);
  if (isBytes(value)) return value;
  throw new TypeError(
    `Cannot use the ${name}: expected a string or a Uint8Array, got ${typeName(value)}`,
  );
}

/** Joins bytes. A string counts as one byte for each character, as in HTTP's headers. */
export function concat(parts: readonly (Uint8Array | readonly number[] | string)[]): Bytes {
  let length = 0;
  for (const part of parts) length += part.length;
  const joined = new Uint8Array(length);
  let at = 0;
  for (const part of parts) {
    if (typeof part === "string") {
      for (let index = 0; index < part.length; index++) joined[at++] = part.charCodeAt(index);
    } else if (Array.isArray(part)) { for (const byte of part) joined[at++] = byte; }
    else joined.set(part, (at += part.length) - part.length);
  }
  return joined;
}

/** Drawn afresh each time. A pool would be faster, but a cloned VM would repeat it. */
export function randomBytes(length: number): Bytes {
  return crypto.getRandomValues(new Uint8Array(length));
}

/** A time or a count as eight big-endian bytes. A fraction is dropped, and a negative number is 0. */
export function uint64(value: number): number[] {
  const bytes = [0, 0, 0, 0, 0, 0, 0, 0];
  for (let at = 7; value >= 1 && at >= 0; at--, value /= 256) bytes[at] = Math.floor(value % 256);
  return bytes;
}

export function readUint64(bytes: Uint8Array, start: number): number {
  let value = 0;
  for (let at = start; at < start + 8; at++) value = value * 256 + (bytes[at] ?? 0);
  return value;
}

/** Node 20 cannot. */
export const CAN_TRANSFER: boolean = "transfer" in ArrayBuffer.prototype;

const BASE64URL = { alphabet: "base64url", omitPadding: true } as const;

/** The runtime's own coder, where it has one. `@std/encoding` is no fallback: Node 20 cannot run it. */
interface Native {
  toBase64?(options: typeof BASE64URL): string;
  fromBase64?(text: string, options: typeof BASE64URL): Bytes;
}

export function toBase64Url(bytes: Bytes): string {
  const native = (bytes as Native).toBase64?.(BASE64URL);
  if (native !== undefined) return native;
  const padded = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return padded.replace(/[+/=]/g, (sign) => sign === "+" ? "-" : sign === "/" ? "_" : "");
}

/**
 * Only the canonical, unpadded spelling passes (RFC 4648, section 3.5), so a list of revoked tokens
 * cannot be dodged by respelling one.
 */
function isBase64Url(text: string): boolean {
  if (/[^\w-]/.test(text)) return false;
  const rest = text.length % 4;
  const validEndings = rest === 2 ? "AQgw" : rest === 3 ? "AEIMQUYcgkosw048" : "";
  return rest === 0 || validEndings.includes(text.at(-1)!);
}

/** Gives `undefined` for text that fails {@linkcode isBase64Url}. */
export function fromBase64Url(text: string): Bytes | undefined {
  if (!isBase64Url(text)) return undefined;
  const native = (Uint8Array as Native).fromBase64?.(text, BASE64URL);
  if (native !== undefined) return native;
  const binary = atob(text.replace(/[-_]/g, (sign) => sign === "-" ? "+" : "/"));
  return Uint8Array.from(binary, (letter) => letter.charCodeAt(0));
}
