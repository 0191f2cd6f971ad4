import { writeUtf8 } from "../../internal/text.ts";

/** Longer strings are encoded apart, since room for three bytes a character would be too much. */
const LONG_STRING = 16 * 1024;

/** Writes MessagePack's types to a growing buffer, in the same forms as `@std/msgpack`. */
export class Writer {
  bytes: Uint8Array<ArrayBuffer> = new Uint8Array(256);
  length = 0;
  #view = new DataView(this.bytes.buffer);

  byte(value: number): void {
    this.#reserve(1);
    this.bytes[this.length++] = value;
  }

  float(value: number): void {
    this.#reserve(8);
    this.#view.setFloat64(this.length, value);
    this.length += 8;
  }

  number(value: number): void {
    if (!Number.isInteger(value) || value >= 2 ** 32 || value < -(2 ** 31)) {
      this.byte(0xcb);
      this.float(value);
    } else if (value >= -32 && value < 128) this.byte(value);
    else if (value > 0) this.#sized(0xcc, value);
    else if (value >= -128) this.#prefixed(0xd0, value, 1);
    else if (value >= -32768) this.#prefixed(0xd1, value, 2);
    else this.#prefixed(0xd2, value, 4);
  }

  bigint(value: bigint): void {
    this.byte(value < 0n ? 0xd3 : 0xcf);
    this.#reserve(8);
    this.#view.setBigUint64(this.length, value);
    this.length += 8;
  }

  binary(value: Uint8Array): void {
    this.#sized(0xc4, value.length);
    this.#reserve(value.length);
    this.bytes.set(value, this.length);
    this.length += value.length;
  }

  /** Writes a string, unless it would not be read back unchanged. Says whether it did. */
  string(value: string): boolean {
    const units = value.length;
    if (units <= LONG_STRING) return this.#shortString(value, units);
    if (!survivesUtf8(value)) return false;
    const encoded = new TextEncoder().encode(value);
    this.#stringHeader(encoded.length);
    this.#reserve(encoded.length);
    this.bytes.set(encoded, this.length);
    this.length += encoded.length;
    return true;
  }

  arrayHeader(count: number): void {
    this.#containerHeader(0x90, 0xdc, count);
  }

  mapHeader(count: number): void {
    this.#containerHeader(0x80, 0xde, count);
  }

  /** Lowers the count of the map whose header spans `start` to `end` and which ends the buffer. */
  recountMap(start: number, end: number, count: number): void {
    const oldLength = this.length;
    this.length = start;
    this.mapHeader(count);
    if (this.length < end) this.bytes.copyWithin(this.length, end, oldLength);
    this.length += oldLength - end;
    this.bytes.fill(0, this.length, oldLength);
  }

  /** Leaves room for the header that ASCII would need, and moves the text if it needs a longer one. */
  #shortString(value: string, units: number): boolean {
    this.#reserve(3 + units * 3);
    const { bytes } = this;
    const from = this.length + stringHeaderLength(units);
    const length = writeUtf8(value, bytes, from) - from;
    if (length < 0 || (length > units && bytes[from] === 0xef && !survivesUtf8(value))) {
      bytes.fill(0, from, from + units * 3);
      return false;
    }
    const to = this.length + stringHeaderLength(length);
    if (to !== from) this.bytes.copyWithin(to, from, from + length);
    this.#stringHeader(length);
    this.length += length;
    return true;
  }

  #stringHeader(length: number): void {
    if (length < 32) this.byte(0xa0 | length);
    else this.#sized(0xd9, length);
  }

  #containerHeader(fixType: number, type16: number, count: number): void {
    if (count < 16) this.byte(fixType | count);
    else if (count < 65536) this.#prefixed(type16, count, 2);
    else this.#prefixed(type16 + 1, count, 4);
  }

  /** For the families whose 8, 16 and 32-bit forms have consecutive type bytes. */
  #sized(type8: number, value: number): void {
    if (value < 256) this.#prefixed(type8, value, 1);
    else if (value < 65536) this.#prefixed(type8 + 1, value, 2);
    else this.#prefixed(type8 + 2, value, 4);
  }

  #prefixed(type: number, value: number, width: 1 | 2 | 4): void {
    this.#reserve(1 + width);
    this.bytes[this.length++] = type;
    if (width === 1) this.bytes[this.length] = value;
    else if (width === 2) this.#view.setUint16(this.length, value);
    else this.#view.setUint32(this.length, value);
    this.length += width;
  }

  #reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const grown = new Uint8Array(Math.max(this.bytes.length * 2, this.length + count + 1024));
    grown.set(this.bytes.subarray(0, this.length));
    this.bytes.fill(0, 0, this.length);
    this.bytes = grown;
    this.#view = new DataView(grown.buffer);
  }
}

function stringHeaderLength(length: number): number {
  return length < 32 ? 1 : length < 256 ? 2 : 3;
}

/** UTF-8 has no lone surrogates, and `@std/msgpack` drops a leading byte order mark. */
export function survivesUtf8(text: string): boolean {
  return text.charCodeAt(0) !== 0xfeff && text.isWellFormed();
}
