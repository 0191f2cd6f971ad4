// The bodies that `.body()` takes.

import { limited, pulled, pullOf, through } from "../../internal/streams/pull.ts";
import { typeName } from "../../internal/type_name.ts";
import { type Bytes, isBytes, utf8 } from "../../internal/bytes.ts";

/**
 * What `.body()` takes.
 * @internal
 */
export type RawBody = ReadableStream<Uint8Array> | Blob | Uint8Array | ArrayBuffer | string;

export interface RawPart {
  kind: "raw";
  content: ReadableStream<Bytes> | Blob | Bytes;
  type: string;
  /** Its route declares a form, so a sealed query covers it. */
  isForm?: boolean;
}

/** A body that is read as it is sent. */
export interface Upload {
  /** In bytes, if it is known. */
  length: number | undefined;
  open: () => ReadableStream<Bytes>;
  /** The same bytes, if they are a Blob's. A browser can send that without holding it. */
  blob?: Blob;
  /** Whether it can be opened only once. */
  isOneShot?: boolean;
}

export function isUpload(body: Bytes | string | Upload | undefined): body is Upload {
  return typeof body === "object" && "open" in body;
}

/** Progress is seen, and a stall ruled out, once for each piece. */
export const PIECE_LENGTH = 64 * 1024;
const BYTES_TYPE = "application/octet-stream";

export function rawPart(body: RawBody): RawPart {
  if (typeof body === "string") {
    return { kind: "raw", content: utf8(body, "body"), type: "text/plain;charset=UTF-8" };
  }
  const content = body instanceof ArrayBuffer ? new Uint8Array(body) : body;
  if (content instanceof Blob) return { kind: "raw", content, type: content.type || BYTES_TYPE };
  if (content instanceof ReadableStream) {
    return { kind: "raw", content: content as ReadableStream<Bytes>, type: BYTES_TYPE };
  }
  if (isBytes(content)) {
    const bytes = content instanceof Uint8Array ? content as Bytes : new Uint8Array(content);
    return { kind: "raw", content: bytes, type: BYTES_TYPE };
  }
  throw new TypeError(
    `Cannot use the body: expected a stream, a Blob, bytes or text, got ${typeName(body)}`,
  );
}

/** `stated` is the length that the caller gave in a header, which only a stream needs. */
export function toUpload(content: RawPart["content"], stated?: number): Upload {
  if (content instanceof Blob) {
    return { length: content.size, open: () => inPieces(content.stream()), blob: content };
  }
  if (content instanceof ReadableStream) {
    try {
      // Only this can tell whether a stream was read before.
      new Response(content);
    } catch {
      throw new TypeError("Cannot use the body: the stream was read before, or is being read");
    }
    return { length: stated || undefined, open: () => inPieces(content, stated), isOneShot: true };
  }
  return { length: content.length, open: () => inPieces(pulled(pullOf(content), () => {})) };
}

function inPieces(stream: ReadableStream<Bytes>, stated?: number): ReadableStream<Bytes> {
  return through(stream, (source) => limited(source, PIECE_LENGTH, stated));
}
