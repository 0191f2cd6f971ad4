// bincode 2's standard configuration: little-endian, with integers of variable length.

import type { ValueLimit } from "../codec.ts";
import { malformed } from "../error.ts";
import { fromUtf8 } from "../../internal/text.ts";
import { Extent } from "./extent.ts";

/** An integer up to this is one byte. Each byte above it announces one of 2, 4, 8 or 16 bytes. */
export const MAX_SINGLE_BYTE = 250;

export class Reader {
  readonly extent: Extent = new Extent(malformed);
  readonly view: DataView;
  readonly bytes: Uint8Array;
  at = 0;
  readonly #limit: ValueLimit | undefined;
  #values = 1;

  constructor(bytes: Uint8Array, limit: ValueLimit | undefined) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#limit = limit;
  }

  /** Passes this many bytes, and gives the offset of the first. */
  take(length: number): number {
    if (length > this.bytes.length - this.at) throw malformed("it ends too soon");
    return (this.at += length) - length;
  }

  byte(): number {
    return this.bytes[this.take(1)]!;
  }

  /** An unsigned integer whose type has `width` bytes. It is a bigint if it was written in over four. */
  varint(width: number): number | bigint {
    const first = this.byte();
    if (first <= MAX_SINGLE_BYTE) return first;
    const length = 2 ** (first - MAX_SINGLE_BYTE);
    if (length > width) throw malformed("an integer is wider than its type");
    const at = this.take(length);
    if (length <= 4) {
      return length === 2 ? this.view.getUint16(at, true) : this.view.getUint32(at, true);
    }
    const low = this.view.getBigUint64(at, true);
    return length === 8 ? low : low | this.view.getBigUint64(at + 8, true) << 64n;
  }

  length(): number {
    return Number(this.varint(8));
  }

  /** Checks that so many values can follow, before anything is made for them. */
  expect(count: number, leastSize: number): void {
    if (count * leastSize > this.bytes.length - this.at) throw malformed("it ends too soon");
    this.expectFields(count, leastSize);
  }

  /** Counts the parts of one value, which takes at least `leastSize` bytes in all. */
  expectFields(count: number, leastSize: number): void {
    this.extent.items(count, leastSize);
    this.#values += count;
    if (this.#limit && this.#values > this.#limit.most) this.#limit.admit(this.#values);
  }

  text(length: number): string {
    const text = fromUtf8(this.bytes.subarray(this.take(length), this.at));
    if (text === undefined) throw malformed("a string or a char is not valid UTF-8");
    return text;
  }

  end(): void {
    if (this.at < this.bytes.length) throw malformed("more bytes follow the value");
    this.#limit?.admit(this.#values);
  }
}
