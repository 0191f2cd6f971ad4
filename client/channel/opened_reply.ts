import { through } from "../../internal/streams.ts";
import { BrokenFrames, openFrames, openWhole } from "../../internal/wire/channel/frames.ts";
import type { Head } from "../../internal/wire/channel/head.ts";
import type { Bytes } from "../../veil/bytes.ts";

/** A reply whose status and headers are authentic. Its body is yet to be opened. */
export class OpenedReply {
  readonly headers: Map<string, string>;
  readonly #length: number | undefined;
  readonly #key: Uint8Array;
  readonly #toError: (clause: string) => Error;

  constructor({ length, headers }: Head, key: Uint8Array, toError: (clause: string) => Error) {
    if (length) headers.set("content-length", String(length));
    this.headers = headers;
    this.#length = length;
    this.#key = key;
    this.#toError = toError;
  }

  whole(sealed: Bytes): Bytes {
    try {
      return openWhole(this.#key, sealed, this.#length);
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** The stream fails where a frame does. */
  stream(sealed: ReadableStream<Bytes> | null): ReadableStream<Bytes> | null {
    if (this.#length === 0) {
      sealed?.cancel().catch(() => {});
      return null;
    }
    return through(sealed ?? new Blob([]).stream(), (source) => {
      const next = openFrames(this.#key, source, this.#length);
      return () => next().catch((error) => this.#fail(error));
    });
  }

  /** The reply as the server's handler made it, around its opened body. */
  response(outer: Response, body: ReadableStream<Bytes> | null): Response {
    const headers = new Headers([...this.headers]);
    for (const cookie of outer.headers.getSetCookie()) headers.append("set-cookie", cookie);
    const response = new Response(body, { status: outer.status, headers });
    return Object.defineProperty(response, "url", { value: outer.url });
  }

  #fail(error: unknown): never {
    throw error instanceof BrokenFrames ? this.#toError(error.message) : error;
  }
}
