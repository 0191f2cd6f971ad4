// In Deno a new buffer costs as much as sealing a small message, and an exchange needs a dozen.

import type { Bytes } from "./bytes.ts";

const SLAB_LENGTH = 8192;

let slab: ArrayBuffer | undefined;
let used = 0;

/** Zeros that nothing else uses. Their buffer is shared with other exchanges: put no key there, and never hand them to users. */
export function allot(length: number): Bytes {
  if (length > SLAB_LENGTH / 4) return new Uint8Array(length);
  if (slab === undefined || used + length > SLAB_LENGTH) {
    [slab, used] = [new ArrayBuffer(SLAB_LENGTH), 0];
  }
  const bytes = new Uint8Array(slab, used, length);
  // The cipher is faster on aligned bytes.
  used += length + 7 & ~7;
  return bytes;
}
