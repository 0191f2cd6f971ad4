// The bodies that `.body()` takes.

import { pulled, through } from "../../internal/streams.ts";
import { typeName } from "../../schema/type_name.ts";
import { assertBytes, type Bytes, isBytes, NO_BYTES, utf8 } from "../../veil/bytes.ts";
import type { Upload } from "../message.ts";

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
    return { length: stated || undefined, open: () => inPieces(content, stated) };
  }
  const once = (rest: Bytes[]): ReadableStream<Bytes> =>
    pulled(() => Promise.resolve(rest.pop()), () => {});
  return { length: content.length, open: () => inPieces(once([content])) };
}

function inPieces(stream: ReadableStream<Bytes>, stated?: number): ReadableStream<Bytes> {
  let rest = NO_BYTES;
  let length = 0;
  return through(stream, (source) => {
    const fill = async (): Promise<void> => {
      for (let chunk; rest.length === 0 && (chunk = await source()) !== undefined;) {
        assertBytes(rest = chunk, "body's chunk");
        length += chunk.length;
      }
    };
    return async () => {
      await fill();
      const piece = rest.subarray(0, PIECE_LENGTH);
      rest = rest.subarray(piece.length);
      // The last byte completes the request, so it waits until nothing is seen to follow it.
      if (length === stated) await fill();
      if (stated !== undefined && (length > stated || (piece.length === 0 && length < stated))) {
        throw new TypeError(`Cannot send the body: its length is not the stated ${stated} bytes`);
      }
      return piece.length === 0 ? undefined : piece;
    };
  });
}
