// The request that the channel hands on. No byte of its body is given before its frame is authentic.

import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import { type Pull, pulled, readAll } from "../../internal/streams/pull.ts";
import { MAX_ANSWER_AGE } from "../../veil/channel/admission.ts";
import { BrokenFrames, type FrameReader, sealedLength } from "../../veil/channel/frames.ts";
import type { Head } from "../../veil/channel/head.ts";
import { openFrames } from "../../veil/framed_streams.ts";
import type { HttpError } from "../http_error.ts";
import { BodyReader, isSmall } from "../request/body.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import { declaredLength, type HeaderSource, mayHaveBody, type Source } from "../request/source.ts";
import { usableUrl } from "../request/target.ts";
import { OpenedHeaders } from "./headers.ts";
import type { Refusals } from "./refusals.ts";
import type { RevocationCheck } from "./revocation_check.ts";

export class OpenedRequest implements Source {
  readonly method: string;
  readonly headers: HeaderSource;
  bodyUsed = false;
  /** Present once a frame has failed, or the caller is revoked. */
  refusal: HttpError | undefined;
  readonly #outer: LimitedRequest;
  readonly #head: Head;
  readonly #frames: FrameReader;
  readonly #refusals: Refusals;
  readonly #revocation: RevocationCheck | undefined;
  #first: Bytes | undefined;
  /** Absent if the first piece is the whole body. */
  #rest: { next: Pull; reader: BodyReader } | undefined;
  #body: ReadableStream<Bytes> | undefined;

  constructor(
    outer: LimitedRequest,
    { head, reader }: { head: Head; reader: FrameReader },
    refusals: Refusals,
    revocation: RevocationCheck | undefined,
    headers: HeaderSource = outer.source.headers,
  ) {
    const { method } = outer.source;
    this.method = method;
    this.headers = new OpenedHeaders(head, headers, mayHaveBody(method));
    this.#outer = outer;
    this.#head = head;
    this.#frames = reader;
    this.#refusals = refusals;
    this.#revocation = revocation;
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
  async start(): Promise<void> {
    const { length } = this.#head;
    if (length === 0) return;
    const outer = this.#outer;
    const size = length === undefined ? Infinity : sealedLength(length);
    try {
      if (isSmall(size) && declaredLength(outer.source) === size) {
        this.#first = this.#frames.readWhole(await outer.read());
      } else {
        const reader = new BodyReader(outer.source, outer);
        const frames = openFrames(this.#frames, () => reader.borrow());
        const next = this.#revocation?.guard(frames, (refusal) => this.#refuse(refusal)) ?? frames;
        this.#rest = { next, reader };
        this.#first = await next();
      }
      await this.#checkCaller();
    } catch (error) {
      this.#fail(error);
    }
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

  async #next(): Promise<Bytes | undefined> {
    const first = this.#first;
    this.#first = undefined;
    this.bodyUsed = true;
    if (first !== undefined || this.#rest === undefined) return first;
    try {
      const piece = await this.#rest.next();
      if (this.#frames.hasEnded) await this.#checkCaller();
      return piece;
    } catch (error) {
      this.#fail(error);
    }
  }

  /** A handler starts once the first frame or the whole body has come. The caller can delay both. */
  #checkCaller(): Promise<void> | undefined {
    return this.#revocation?.check(MAX_ANSWER_AGE)?.then((refusal) =>
      refusal && this.#refuse(refusal)
    );
  }

  #refuse(refusal: HttpError): never {
    throw this.refusal = refusal;
  }

  #fail(error: unknown): never {
    this.stop();
    if (!(error instanceof BrokenFrames)) throw error;
    this.#refuse(this.refusal ?? this.#refusals.refusal("cipher", ` (its body ${error.message})`));
  }
}
