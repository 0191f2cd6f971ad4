import type { Bytes } from "../veil/bytes.ts";

/** A body that is read as it is sent. */
export interface Upload {
  /** In bytes, if it is known. */
  length: number | undefined;
  open: () => ReadableStream<Bytes>;
  /** The same bytes, if they are a Blob's. A browser can send that without holding it. */
  blob?: Blob;
}

/** A request, but for its method. */
export interface Message {
  url: string;
  /** Names are in lower case. */
  headers: Record<string, string>;
  body: Bytes | string | Upload | undefined;
}

export function isUpload(body: Message["body"]): body is Upload {
  return typeof body === "object" && "open" in body;
}
