// Reads Content-Type, and the text that it describes.

export function isJsonType(contentType: string | null): boolean {
  return contentType === "application/json" ||
    /^\s*application\/(?:[^\s;]+\+)?json\s*(?:;|$)/i.test(contentType ?? "");
}

/** Types of source text that lie outside `text/`. They are read as text if they name a charset. */
const SOURCE_TYPE =
  /^\s*application\/(?:\S+\+|x-)?(?:(?:java|ecma|type)script|ndjson|jsonl|json-seq|yaml|toml|sql|sh|csv|graphql|jwt|www-form-urlencoded)\s*;.*charset=/i;

/** A charset alone says nothing: some servers add one to images too. */
export function isTextType(contentType: string | null): boolean {
  const type = contentType ?? "";
  return /^\s*text\/|^[^;]*[/+]xml\s*(?:;|$)/i.test(type) || SOURCE_TYPE.test(type);
}

/**
 * Decodes text by its byte order mark, else its charset, else as UTF-8. Never gives U+FFFD for
 * bad bytes: throws a `SyntaxError`, or a `RangeError` for an unknown charset, with a clause.
 */
export function decodeText(bytes: Uint8Array, contentType: string | null): string {
  const encoding = encodingOf(bytes, contentType ?? "");
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new RangeError("has a Content-Type whose charset is not supported");
  }
  try {
    return decoder.decode(bytes);
  } catch {
    throw new SyntaxError(`is not valid ${decoder.encoding.toUpperCase()}`);
  }
}

function encodingOf(bytes: Uint8Array, contentType: string): string {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  if (!contentType.includes(";")) return "utf-8";
  const charset = /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(contentType)?.[1]?.toLowerCase();
  // With no mark, the order shows in the first character, which in JSON is ASCII.
  if (charset === "utf-16" && bytes[0] === 0) return "utf-16be";
  return charset ?? "utf-8";
}
