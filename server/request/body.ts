// Reads request bodies within a size limit, a time limit and the server's budget.

import { after } from "../../internal/limits.ts";
import { type PieceReader, pieceReader } from "../../internal/streams/pieces.ts";
import { chunkedReader } from "../../internal/runtime/chunked_body.ts";
import { isDeno } from "../../internal/runtime/detect.ts";
import { readAll } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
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

const SMALL_BODY = 16 * 1024;
const PIECE_LENGTH = 64 * 1024;
/** Outside Deno, so much of an unread body is discarded to keep its connection. */
const MAX_DISCARDED = 64 * 1024 * 1024;

/** Tells the sender to stop. Until it does, what comes is discarded. */
const CLOSE = { headers: { connection: "close" } };

/** On a request: a read of its body that ran out of time, and goes on. */
const STALLED_READ = Symbol("stalled read");

const RESOLVED = Promise.resolve();

/** A body that is declared to be small is read in one call. That halves a small request's time. */
export function isSmall(length: number | undefined): boolean {
  return length !== undefined && length <= SMALL_BODY;
}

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
  if (!isSmall(length)) return new BodyReader(source, owner).rest();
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
  #isStopped = false;
  #hasEnded = false;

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
    if (reader === undefined || this.#hasEnded) return undefined;
    try {
      const value = this.#isStopped ? undefined : await inTime(reader.read(), this.#owner.limits);
      if (this.#isStopped) throw new HttpError(400, "The body was given up before its end");
      this.#hasEnded = value === undefined;
      if (value === undefined) return void this.stop();
      checkLength(this.#length += value.length, this.#owner.limits);
      if (this.#isKept) await this.#charge();
      return value;
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  /** Gives the rest of the body up. It is not cancelled, since that could cut the reply too. */
  stop(): void {
    if (this.#reader === undefined || this.#isStopped) return;
    this.#isStopped = true;
    // Our socket discards the rest in `discardBody`. Node's waits for whoever began to read.
    if (isDeno()) this.#reader.reader.releaseLock();
    else discardRest(this.#reader).catch(() => {});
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
export function discardBody(
  request: Request & { [STALLED_READ]?: Promise<unknown> },
): Promise<unknown> | undefined {
  const { body } = request;
  return body?.locked === false ? drain(request) : request[STALLED_READ];
}

async function drain(request: Request): Promise<void> {
  const reader = piecesOf(request);
  // A body that had all arrived is no byte stream, and leaves nothing to wait for.
  while (reader?.lends && await reader.read() !== undefined);
}

async function discardRest({ read, reader }: PieceReader): Promise<void> {
  for (let length = 0; length < MAX_DISCARDED;) {
    const piece = await read();
    if (piece === undefined) return;
    length += piece.length;
  }
  await reader.cancel();
}

function piecesOf(source: Source): PieceReader | undefined {
  const { body } = source;
  if (body === null) return undefined;
  const isChunked = isDeno() && declaredLength(source) === undefined;
  return isChunked ? chunkedReader(body) : pieceReader(body, PIECE_LENGTH);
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
