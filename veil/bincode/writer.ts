import { Unsealable } from "../unsealable.ts";
import { writeUtf8 } from "../../internal/text.ts";
import { Extent } from "./extent.ts";
import { MAX_SINGLE_BYTE } from "./reader.ts";

/** Room for any length's own bytes. */
const MAX_LENGTH_SIZE = 9;

export class Writer {
  readonly extent: Extent = new Extent((reason) => new Unsealable(reason));
  bytes: Uint8Array = new Uint8Array(256);
  view: DataView = new DataView(this.bytes.buffer);
  length = 0;

  /** Makes room for this many bytes, and gives their offset. It may replace `bytes` and `view`. */
  claim(count: number): number {
    if (this.length + count > this.bytes.length) {
      const grown = new Uint8Array(Math.max(this.bytes.length * 4, this.length + count));
      grown.set(this.bytes);
      this.bytes = grown;
      this.view = new DataView(grown.buffer);
    }
    return (this.length += count) - count;
  }

  byte(value: number): void {
    const at = this.claim(1);
    this.bytes[at] = value;
  }

  /** In its shortest form. A number must be below 2^32. */
  varint(value: number | bigint): void {
    if (value <= MAX_SINGLE_BYTE) return this.byte(Number(value));
    const step = value < 2 ** 16 ? 1 : value < 2 ** 32 ? 2 : value < 2 ** 64 ? 3 : 4;
    this.byte(MAX_SINGLE_BYTE + step);
    const at = this.claim(2 ** step);
    if (step === 1) this.view.setUint16(at, Number(value), true);
    else if (step === 2) this.view.setUint32(at, Number(value), true);
    else this.view.setBigUint64(at, BigInt(value), true);
    if (step === 4) this.view.setBigUint64(at + 8, BigInt(value) >> 64n, true);
  }

  /** UTF-8, after its length if `isCounted`. */
  text(text: string, isCounted: boolean): void {
    const start = this.claim(MAX_LENGTH_SIZE + text.length * 3);
    const from = !isCounted
      ? start
      : start + (text.length * 3 <= MAX_SINGLE_BYTE ? 1 : MAX_LENGTH_SIZE);
    const end = writeUtf8(text, this.bytes, from);
    if (end === -1) throw new Unsealable("it has a lone surrogate, which Rust's text cannot hold");
    this.length = start;
    if (isCounted) this.varint(end - from);
    if (this.length < from) this.bytes.copyWithin(this.length, from, end);
    this.length += end - from;
  }
}
