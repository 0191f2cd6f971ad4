// The request that the channel hands on. No byte of its body is given before its frame is authentic.

import { type Pull, pulled, readAll } from "../../internal/streams/pull.ts";
import { BrokenFrames, openFrames, openWhole, sealedLength } from "../../veil/channel/frames.ts";
import type { Head } from "../../veil/channel/head.ts";
import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import type { HttpError } from "../http_error.ts";
import { BodyReader, isSmall } from "../request/body.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import { declaredLength, type HeaderSource, mayHaveBody, type Source } from "../request/source.ts";
import { usableUrl } from "../request/target.ts";
import type { Refusals } from "./refusals.ts";
import { OpenedHeaders } from "./headers.ts";
import type { RevocationCheck } from "./revocation_check.ts";

export class OpenedRequest implements Source {
  readonly method: string;
  readonly headers: HeaderSource;
  bodyUsed = false;
  /** Present once a frame has failed, or the caller is revoked. */
  refusal: HttpError | undefined;
  readonly #outer: LimitedRequest;
  readonly #head: Head;
  readonly #key: Uint8Array;
  readonly #refusals: Refusals;
  readonly #standing: RevocationCheck | undefined;
  #first: Bytes | undefined;
  /** Absent if the first piece is the whole body. */
  #rest: { next: Pull; reader: BodyReader } | undefined;
  #body: ReadableStream<Bytes> | undefined;

  constructor(
    outer: LimitedRequest,
    head: Head,
    key: Uint8Array,
    refusals: Refusals,
    standing: RevocationCheck | undefined,
  ) {
    const { method, headers } = outer.source;
    this.method = method;
    this.headers = new OpenedHeaders(head, headers, mayHaveBody(method));
    this.#outer = outer;
    this.#head = head;
    this.#key = key;
    this.#refusals = refusals;
    this.#standing = standing;
  }

  get url(): string {
    return usableUrl(this.#outer.source.url, this.#head.query ?? "");
  }

  get signal(): AbortSignal {
    return this.#outer.source.signal;
  }

  get body(): ReadableStream<Bytes> | null {
    if (this.#head.length === 0) return null;
    return this.#body ??= pulled(() => this.#next(), () => this.stop());
  }

  /** Reads the first frame, so that a small request is wholly authentic before anything acts on it. */
  start(): Promise<unknown> | undefined {
    const { length } = this.#head;
    if (length === 0) return;
    const outer = this.#outer;
    const size = length === undefined ? Infinity : sealedLength(length);
    if (isSmall(size) && declaredLength(outer.source) === size) {
      return outer.read().then((sealed) => {
        try {
          this.#first = openWhole(this.#key, sealed, length);
        } catch (error) {
          this.#fail(error);
        }
      });
    }
    const reader = new BodyReader(outer.source, outer);
    const opened = openFrames(this.#key, () => reader.borrow(), length);
    const frames = this.#standing?.guard(opened, (refusal) => {
      throw this.refusal = refusal;
    }) ?? opened;
    const next: Pull = () => frames().catch((error) => this.#fail(error));
    this.#rest = { next, reader };
    return next().then((piece) => this.#first = piece);
  }

  bytes(): Promise<Bytes> {
    if (this.#rest !== undefined) return readAll(() => this.#next(), Infinity) as Promise<Bytes>;
    this.bodyUsed = true;
    return Promise.resolve(this.#first ?? NO_BYTES);
  }

  /** Leaves the rest of the body to the socket, which discards it. */
  stop(): void {
    this.#rest?.reader.stop();
  }

  #next(): Promise<Bytes | undefined> {
    const first = this.#first;
    this.#first = undefined;
    this.bodyUsed = true;
    return first !== undefined || !this.#rest ? Promise.resolve(first) : this.#rest.next();
  }

  #fail(error: unknown): never {
    this.stop();
    if (!(error instanceof BrokenFrames)) throw error;
    throw this.refusal ??= this.#refusals.refusal("cipher", {
      hint: ` (its body ${error.message})`,
    });
  }
}
