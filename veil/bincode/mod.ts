/**
 * The Rust crate's codec: bincode 2, in its standard configuration. Describe a Rust type with these,
 * and give the result as `codec`. The blob is then byte for byte the crate's.
 *
 * @example
 * ```ts
 * import { open, seal } from "@toolkit-zero/core/veil";
 * import * as bincode from "@toolkit-zero/core/veil/bincode";
 * import { assertEquals } from "@std/assert";
 *
 * const codec = bincode.struct({ name: bincode.string, count: bincode.u32 });
 * const blob = seal({ name: "bolt", count: 40 }, "key", { codec });
 * assertEquals(open(blob, "key", { codec }).count, 40);
 * ```
 *
 * @module
 */

export type { Codec } from "../codec.ts";
export { array, map, set, tuple, vec } from "./collections.ts";
export { duration, enumeration, lazy, option, struct } from "./composites.ts";
// deno-fmt-ignore
export {
  bool, bytes, char, f32, f64, i128, i16, i32, i64, i8, isize, string, u128, u16, u32, u64, u8, unit, usize,
} from "./scalars.ts";
export type { Infer } from "./type.ts";
