// What clients and servers agree on about compression; see "Compression" in docs/format.md.

/** In a sealed request: its sender can inflate a reply within the seal. */
export const INFLATES_HEADER = "veil-inflates";
/** Our side has compressed this body. The value is its length before that, or `*`. */
export const COMPRESSED_HEADER = "veil-compressed";

/** Below this many bytes, gzip saves less than its headers cost. */
const MIN_LENGTH = 512;

/** Types whose bytes are compressed already, and feeds, whose events must not share a dictionary. */
const LEFT_ALONE =
  /^\s*(?:image\/(?!svg|bmp)|video\/|audio\/|font\/woff|text\/event-stream|[^;]*(?:zip|zstd|[/-](?:xz|7z|rar)\b|pdf|openxml))/i;

export function isWorthCompressing(
  length: number | undefined,
  headers: { get(name: string): string | null | undefined },
): boolean {
  return !(length! < MIN_LENGTH || headers.get("content-encoding") ||
    LEFT_ALONE.test(headers.get("content-type") ?? ""));
}
