// The headers of the IETF's Idempotency-Key draft.

export const KEY_HEADER = "idempotency-key";
/** `true` on a repeat's reply and `false` on the first. Either says that the reply is final. */
export const REPLAYED_HEADER = "idempotent-replayed";

export const KEY_RULE = "1 to 255 characters of printable ASCII";

/** The key as a String of RFC 8941, or `undefined` if it cannot be one. */
export function formatKey(key: string): string | undefined {
  return typeof key === "string" && /^[ -~]{1,255}$/.test(key)
    ? `"${key.replace(/["\\]/g, "\\$&")}"`
    : undefined;
}

/** Many clients leave out the quotes, so a bare key is taken too. */
export function parseKey(header: string): string | undefined {
  if (/^[!#-~][!-~]{0,254}$/.test(header)) return header;
  return /^"((?:[ !#-[\]-~]|\\["\\]){1,255})"(?:;.*)?$/.exec(header)?.[1]?.replace(/\\(.)/g, "$1");
}

/** RFC 9110, section 9.2.2. */
export function isIdempotent(method: string): boolean {
  return /^(?:GET|HEAD|PUT|DELETE|OPTIONS)$/.test(method);
}
