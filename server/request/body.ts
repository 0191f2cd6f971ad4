// Reads request bodies within a size limit, a time limit and the server's budget.

import { after } from "../../internal/limits.ts";
import { type PieceReader, pieceReader } from "../../internal/pieces.ts";
import { readAll } from "../../internal/streams.ts";
import type { Bytes } from "../../veil/bytes.ts";
import { HttpError } from "../http_error.ts";
import type { Budget, Lease } from "./budget.ts";

import { declaredLength, type Source } from "./source.ts";

export interface BodyLimits {
  bodyLimit: number;
  /** How long the body may make no progress, in ms. */
  bodyTimeout: number;
  valueLimit: number;
  budget: Budget;
}

/** Whose body is read. */
export interface BodyOwner {
  readonly limits: BodyLimits;
  readonly lease: Lease;
  /** Whether the request has its reply, after which nothing would free the lease. */
  readonly isAnswered: boolean;
}

/** Bodies declared to be this small are read in one call, which Deno does much faster. */
export const SMALL_BODY = 16 * 1024;

/**
 * Asked for 64 KiB at a time, Deno takes more of a chunked body off the socket than it hands on.
 * Behind a slow handler that grows without a limit; with this size it does not.
 */
const CHUNKED_PIECE = 16 * 1024;
const SIZED_PIECE = 64 * 1024;

/** Tells the sender to stop. Until it does, what comes is discarded. */
const CLOSE = { headers: { connection: "close" } };

/** On a request: a read of its body that ran out of time, and goes on. */
const STALLED_READ = Symbol("stalled read");

const RESOLVED = Promise.resolve();

export function checkLength(length: number | undefined, { bodyLimit }: BodyLimits): void {
  if (length !== undefined && length > bodyLimit) {
    throw new HttpError(413, `The body is larger than the limit of ${bodyLimit} bytes`, CLOSE);
  }
}

export function readBody(source: Source, owner: BodyOwner): Promise<Bytes> {
  if (source.bodyUsed) {
    throw new TypeError("Cannot read the body: middleware has read it (it should read a clone)");
  }
  const { limits } = owner;
  const length = declaredLength(source);
  checkLength(length, limits);
  if (length === undefined || !(length <= SMALL_BODY)) return new BodyReader(source, owner).rest();
  const read = source.bytes();
  return inTime(read, limits, () => Object.assign(source, { [STALLED_READ]: read })).then(
    (bytes) => {
      // A `Request` made by hand can declare a false length.
      checkLength(bytes.length, limits);
      return bytes;
    },
  );
}

/** Reads a body piece by piece. It fails with a 413, a 408 or a 503 when a limit is passed. */
export class BodyReader {
  readonly #source: Source;
  readonly #owner: BodyOwner;
  #reader: PieceReader | undefined;
  #length = 0;
  /** A body that is passed on as it comes takes no memory. One that is kept is charged for. */
  #isKept = false;

  constructor(source: Source, owner: BodyOwner) {
    this.#source = source;
    this.#owner = owner;
  }

  /** The next piece, or `undefined` at the end. */
  async next(): Promise<Bytes | undefined> {
    const piece = await this.borrow();
    return this.#reader?.lends ? piece?.slice() : piece;
  }

  /** The same, but the piece is valid only until the next call. */
  async borrow(): Promise<Bytes | undefined> {
    const reader = this.#reader ??= piecesOf(this.#source);
    if (reader === undefined) return undefined;
    try {
      const value = await inTime(reader.read(), this.#owner.limits);
      if (value === undefined) return void this.stop();
      checkLength(this.#length += value.length, this.#owner.limits);
      if (this.#isKept) await this.#charge();
      return value;
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  /** Not a cancel: the socket watches the rest go by, see `discardBody`. */
  stop(): void {
    this.#reader?.reader.releaseLock();
  }

  /** Runs a read that keeps the whole body. */
  async holding<T>(read: () => Promise<T>): Promise<T> {
    this.#isKept = true;
    try {
      return await read();
    } finally {
      const { lease, isAnswered } = this.#owner;
      if (isAnswered) lease.release();
      else lease.settle(this.#length);
    }
  }

  rest(): Promise<Bytes> {
    // The reader keeps the limit itself, and says so with a 413.
    return this.holding(() => readAll(() => this.borrow(), Infinity) as Promise<Bytes>);
  }

  #charge(): Promise<void> | undefined {
    const { limits: { bodyLimit, bodyTimeout }, lease, isAnswered } = this.#owner;
    if (isAnswered) return;
    const most = Math.max(
      this.#length,
      Math.min(declaredLength(this.#source) || Infinity, bodyLimit),
    );
    return lease.cover(this.#length, most, bodyTimeout);
  }
}

/** Drops what is left of a refused request's body. Settles when the sender finishes or leaves. */
export function discardBody(request: Request): Promise<unknown> | undefined {
  const { body } = request;
  return body?.locked === false ? drain(request) : Object(request)[STALLED_READ];
}

async function drain(request: Request): Promise<void> {
  const reader = piecesOf(request);
  // A body that had all arrived is no byte stream, and leaves nothing to wait for.
  while (reader?.lends && await reader.read() !== undefined);
}

function piecesOf(source: Source): PieceReader | undefined {
  const size = declaredLength(source) === undefined ? CHUNKED_PIECE : SIZED_PIECE;
  return source.body === null ? undefined : pieceReader(source.body, size);
}

function inTime<T>(
  read: Promise<T>,
  { bodyTimeout }: BodyLimits,
  onStall?: () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    let isOver = false;
    let cancel: (() => void) | undefined;
    read.then((value) => {
      isOver = true;
      cancel?.();
      resolve(value);
    }, (cause) => {
      isOver = true;
      cancel?.();
      // The client left or broke the framing. That is not the server's fault, so it is no 500.
      reject(
        cause instanceof HttpError
          ? cause
          : new HttpError(400, "The body ended before it was complete", { cause }),
      );
    });
    // A body that has already arrived is read within two microtasks, and is spared the timer.
    RESOLVED.then().then(() => {
      if (isOver) return;
      cancel = after(bodyTimeout, () => {
        onStall?.();
        reject(new HttpError(408, `The body stalled for ${bodyTimeout} ms`, CLOSE));
      });
    });
  });
}
