// The `Request` that users' code reads, in place of one whose body has no limits.

import { pulled } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { HttpError } from "../http_error.ts";
import type { BodyReader } from "./body.ts";
import type { Source } from "./source.ts";
import { usableUrl } from "./target.ts";

/** Fetch makes no `Request` with these, but a peer can send them. */
const FORBIDDEN_METHOD = /^(?:CONNECT|TRAC[EK])$/i;

const senderFaults = new WeakMap<object, string>();

/** The 400 for an error that came from parsing a body. A handler may also catch it as it is. */
export function senderFault(error: unknown): HttpError | undefined {
  const detail = senderFaults.get(error as object);
  return detail === undefined ? undefined : new HttpError(400, detail);
}

export class GuardedRequest extends Request {
  readonly #reader: BodyReader;

  constructor(source: Source, reader: BodyReader) {
    const { method, headers } = source;
    const body = source.body && pulled(() => reader.next(), () => reader.stop());
    // Not `super(request)`, which reads the signal: Deno prints a warning at that.
    const init = { method: FORBIDDEN_METHOD.test(method) ? "POST" : method, headers, body };
    super(usableUrl(source.url), { ...init, duplex: "half" } as unknown as RequestInit);
    this.#reader = reader;
    // So that a second read fails, and does not look like an empty body.
    if (source.bodyUsed) this.body?.cancel();
    Object.defineProperties(this, {
      signal: { get: () => source.signal },
      method: { value: method },
    });
  }

  override arrayBuffer(): Promise<ArrayBuffer> {
    return this.#reader.holding(() => super.arrayBuffer());
  }

  override blob(): Promise<Blob> {
    return this.#reader.holding(() => super.blob());
  }

  override async bytes(): Promise<Bytes> {
    return new Uint8Array(await this.arrayBuffer());
  }

  override text(): Promise<string> {
    return this.#reader.holding(() => super.text());
  }

  override json(): Promise<unknown> {
    return this.#parse(() => super.json(), "The body is not valid JSON");
  }

  override formData(): Promise<FormData> {
    return this.#parse(() => super.formData(), "The body is not a well-formed form");
  }

  async #parse<T>(read: () => Promise<T>, detail: string): Promise<T> {
    // Reading twice is the handler's own mistake.
    const wasFresh = !this.bodyUsed && !this.body?.locked;
    try {
      return await this.#reader.holding(read);
    } catch (error) {
      if (wasFresh && error instanceof Error) senderFaults.set(error, detail);
      throw error;
    }
  }
}
