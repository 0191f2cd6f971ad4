import { isBytes } from "../../internal/bytes.ts";
import type { Codec } from "../codec.ts";
import { malformed } from "../error.ts";
import { Unsealable } from "../unsealable.ts";
import { codecOf, expected, type Layout } from "./type.ts";

const oneByte = (): number => 1;

/** Signed integers of over a byte are zigzagged: 0, -1, 1, -2 are written as 0, 1, 2, 3. */
function integer(width: 1 | 2 | 4, isSigned: boolean): Codec<number> {
  const least = isSigned ? -(2 ** (width * 8 - 1)) : 0;
  const most = least + 2 ** (width * 8) - 1;
  return codecOf({
    leastSize: oneByte,
    write(value, out): void {
      if (typeof value !== "number") throw expected("a number", value);
      if (!Number.isInteger(value) || value < least || value > most) throw outOfRange(least, most);
      if (width === 1) out.byte(value);
      else out.varint(!isSigned ? value : value < 0 ? -2 * value - 1 : 2 * value);
    },
    read(input): number {
      if (width === 1) return isSigned ? input.byte() << 24 >> 24 : input.byte();
      const value = input.varint(width) as number;
      return isSigned ? value >>> 1 ^ -(value & 1) : value;
    },
  });
}

function bigInteger(width: 8 | 16, isSigned: boolean): Codec<bigint> {
  const least = isSigned ? -(2n ** BigInt(width * 8 - 1)) : 0n;
  const most = least + 2n ** BigInt(width * 8) - 1n;
  return codecOf({
    leastSize: oneByte,
    write(value, out): void {
      if (typeof value !== "bigint") throw expected("a bigint", value);
      if (value < least || value > most) throw outOfRange(least, most);
      out.varint(!isSigned ? value : value < 0n ? -2n * value - 1n : 2n * value);
    },
    read(input): bigint {
      const value = BigInt(input.varint(width));
      return isSigned ? value >> 1n ^ -(value & 1n) : value;
    },
  });
}

function outOfRange(least: number | bigint, most: number | bigint): Unsealable {
  return new Unsealable(`expected a whole number from ${least} to ${most}`);
}

function float(width: 4 | 8): Codec<number> {
  return codecOf({
    leastSize: () => width,
    write(value, out): void {
      if (typeof value !== "number") throw expected("a number", value);
      const at = out.claim(width);
      if (width === 8) return out.view.setFloat64(at, value, true);
      if (Number.isFinite(value) && !Number.isFinite(Math.fround(value))) {
        throw new Unsealable("the number is too large for an f32");
      }
      out.view.setFloat32(at, value, true);
    },
    read: (input) =>
      width === 8
        ? input.view.getFloat64(input.take(8), true)
        : input.view.getFloat32(input.take(4), true),
  });
}

/** Also the tag of an `Option`. */
export const FLAG: Layout = {
  leastSize: oneByte,
  write(value, out): void {
    if (typeof value !== "boolean") throw expected("a boolean", value);
    out.byte(Number(value));
  },
  read(input): boolean {
    const byte = input.byte();
    if (byte > 1) throw malformed("a bool, or an Option's tag, is neither 0 nor 1");
    return byte === 1;
  },
};

/** `bool`. */
export const bool: Codec<boolean> = codecOf(FLAG);
/** `u8`. */
export const u8: Codec<number> = integer(1, false);
/** `u16`. */
export const u16: Codec<number> = integer(2, false);
/** `u32`. */
export const u32: Codec<number> = integer(4, false);
/** `u64`. */
export const u64: Codec<bigint> = bigInteger(8, false);
/** `u128`. */
export const u128: Codec<bigint> = bigInteger(16, false);
/** `usize`, which is written as a `u64` on every machine. */
export const usize: Codec<bigint> = u64;
/** `i8`. */
export const i8: Codec<number> = integer(1, true);
/** `i16`. */
export const i16: Codec<number> = integer(2, true);
/** `i32`. */
export const i32: Codec<number> = integer(4, true);
/** `i64`. */
export const i64: Codec<bigint> = bigInteger(8, true);
/** `i128`. */
export const i128: Codec<bigint> = bigInteger(16, true);
/** `isize`, which is written as an `i64` on every machine. */
export const isize: Codec<bigint> = i64;
/** `f32`. A number is rounded to the nearest that it can hold. */
export const f32: Codec<number> = float(4);
/** `f64`. */
export const f64: Codec<number> = float(8);

/** `String`. */
export const string: Codec<string> = codecOf({
  leastSize: oneByte,
  write(value, out): void {
    if (typeof value !== "string") throw expected("a string", value);
    out.text(value, true);
  },
  read: (input) => input.text(input.length()),
});

/** `char`: a string of one code point. */
export const char: Codec<string> = codecOf({
  leastSize: oneByte,
  write(value, out): void {
    if (typeof value !== "string" || !/^.$/su.test(value)) {
      throw expected("a string of one code point", value);
    }
    out.text(value, false);
  },
  read(input): string {
    const first = input.bytes[input.at] ?? 0;
    return input.text(first < 0xc0 ? 1 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4);
  },
});

/** `Vec<u8>`. */
export const bytes: Codec<Uint8Array> = codecOf({
  leastSize: oneByte,
  write(value, out): void {
    if (!isBytes(value)) throw expected("a Uint8Array", value);
    out.varint(value.length);
    const at = out.claim(value.length);
    out.bytes.set(value, at);
  },
  read: (input) => new Uint8Array(input.bytes.subarray(input.take(input.length()), input.at)),
});

/** `()`, and a struct with no fields. */
export const unit: Codec<null> = codecOf({
  leastSize: () => 0,
  canBeNull: () => true,
  write(value): void {
    if (value !== null) throw expected("null", value);
  },
  read: () => null,
});
