// The constants of the plaintext format, which docs/format.md describes.

/** Starts a plaintext that is more than plain MessagePack, which never uses this byte. */
export const EXTENDED = 0xc1;

/** The bits of the byte that follows {@linkcode EXTENDED}. */
export const Flag = { Expires: 1, Rich: 2, Codec: 4 } as const;

/** In a rich plaintext, the first item of every array says what the array stands for. */
export const Tag = {
  Array: 0,
  Date: 1,
  Map: 2,
  Set: 3,
  NegativeZero: 4,
  Utf16String: 5,
  Entries: 6,
} as const;
