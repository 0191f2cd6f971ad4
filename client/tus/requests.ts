// The three requests of tus 1.0 (https://tus.io/protocols/resumable-upload): create, ask and append.

import { type Bytes, utf8 } from "../../internal/bytes.ts";
import { statedLength } from "../../internal/streams/pull.ts";
import { fromLatin1 } from "../../internal/text.ts";
import { ClientError } from "../error.ts";
import type { RequestBuilder } from "../request.ts";

const VERSION = "1.0.0";

export type Caller = Record<"post" | "head" | "patch", (path: string) => RequestBuilder>;

/** A reply that is no success. */
export class RefusedError extends ClientError {
  retryAfter = "";
}

export class TusRequests {
  readonly #client: Caller;
  readonly #failedTo: string;
  readonly #signal: AbortSignal | undefined;

  constructor(client: Caller, failedTo: string, signal: AbortSignal | undefined) {
    this.#client = client;
    this.#failedTo = failedTo;
    this.#signal = signal;
  }

  /** Gives the new upload's path, below the client's target. */
  async create(path: string, size: number, metadata: string): Promise<string> {
    const headers = { "upload-length": `${size}`, "upload-metadata": metadata };
    const response = await this.#send(this.#client.post(path).headers(headers), false);
    const location = response.headers.get("location") ?? this.#notTus("has no Location");
    // Behind a proxy, a server may not know its own host. And the client's key and headers are for
    // its target alone. So only the path counts.
    const own = new URL(`http://h/${path.replace(/^\//, "")}`);
    const { pathname, search } = URL.parse(location, own) ??
      this.#notTus("has a malformed Location");
    const called = URL.parse(response.url)?.pathname ?? own.pathname;
    const prefix = called.slice(0, called.length - own.pathname.length);
    // A proxy may have cut the first segments off the path that the server saw.
    let seen = prefix;
    while (seen && !pathname.startsWith(`${seen}/`)) seen = seen.replace(/^\/[^/]*/, "");
    return pathname.slice(seen.length).replaceAll("/:", "/%3A") + search;
  }

  /** What the server has of an upload. */
  async ask(url: string): Promise<{ offset: number; size?: number; metadata: string[] }> {
    const { headers } = await this.#send(this.#client.head(url), true);
    return {
      offset: this.#offsetIn(headers),
      size: statedLength(headers.get("upload-length")),
      metadata: headers.get("upload-metadata")?.split(",").map((pair) => pair.trim()) ?? [],
    };
  }

  /** Gives the offset after the bytes that the server has taken. */
  async append(
    url: string,
    offset: number,
    part: Bytes,
    onSent: (bytes: number) => void,
  ): Promise<number> {
    const request = this.#client.patch(url).body(part)
      .headers({ "upload-offset": `${offset}`, "content-type": "application/offset+octet-stream" })
      .onProgress(({ direction, bytes }) => direction === "up" && onSent(bytes));
    const next = this.#offsetIn((await this.#send(request, true)).headers);
    return next > offset && next <= offset + part.length
      ? next
      : this.#notTus("has a wrong Upload-Offset");
  }

  async #send(given: RequestBuilder, exists: boolean): Promise<Response> {
    const request = given.headers({ "tus-resumable": VERSION }).retry(0);
    const response = await (this.#signal ? request.signal(this.#signal) : request).response();
    const { ok, status, headers } = response;
    if (ok) {
      response.body?.cancel().catch(() => {});
      return headers.has("tus-resumable") ? response : this.#notTus("has no Tus-Resumable header");
    }
    const cause = exists && (status === 404 || status === 410)
      ? ": the upload has expired, or was removed"
      : [404, 405, 412].includes(status)
      ? `: it does not speak tus ${VERSION} at this path`
      : "";
    const message = `${this.#failedTo}: the server answered ${status}${cause}`;
    const error = new RefusedError("status", message, { status, body: await startOf(response) });
    error.retryAfter = headers.get("retry-after") ?? "";
    throw error;
  }

  #offsetIn(headers: Headers): number {
    return statedLength(headers.get("upload-offset")) ?? this.#notTus("has no Upload-Offset");
  }

  #notTus(clause: string): never {
    const reason = `the server does not speak tus ${VERSION}: its reply ${clause}`;
    throw new ClientError("decode", `${this.#failedTo}: ${reason}`);
  }
}

/** One pair of the header `Upload-Metadata`. */
export function formatPair(key: string, value: string): string {
  if (!/^[!-+\--~]+$/.test(key) || typeof value !== "string") {
    throw new TypeError(
      `Cannot use the metadata ${
        JSON.stringify(key)
      }: expected a string, under an ASCII name with no space or comma`,
    );
  }
  return `${key} ${btoa(fromLatin1(utf8(value, "metadata")))}`.trim();
}

/** The first piece of a failure's body, as text. tus servers give their reason there. */
async function startOf({ body }: Response): Promise<string | undefined> {
  const reader = body?.getReader();
  const first = await reader?.read().catch(() => undefined);
  reader?.cancel().catch(() => {});
  return first?.value && new TextDecoder().decode(first.value);
}
