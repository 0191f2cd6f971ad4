/**
 * Uploads that resume: a client of the tus protocol, version 1.0, on top of any of our clients.
 *
 * @example
 * ```ts ignore
 * import { upload } from "@toolkit-zero/core/client/upload";
 *
 * const { url } = await upload(client, "/files", file, { metadata: { filename: file.name } });
 * ```
 *
 * @module
 */

import { checkCount } from "../internal/limits.ts";
import { assertOptions, assertType } from "../internal/options.ts";
import { typeName } from "../internal/type_name.ts";
import type { Progress } from "./call/call.ts";
import { aborted, ClientError, errorOf } from "./error.ts";
import { isBreak, PASSING_TROUBLE, retryDelay } from "./layers/retry.ts";
import { pause } from "./transport/drive.ts";
import { canStreamUploads } from "./transport/launch.ts";
import { Content, type Uploadable } from "./tus/content.ts";
import { type Caller, formatPair, RefusedError, TusRequests } from "./tus/requests.ts";

export type { Progress, Uploadable };

/** Options of {@linkcode upload}. */
export interface UploadOptions {
  /** Text for the server, such as `filename`. It travels as `Upload-Metadata`. */
  metadata?: Readonly<Record<string, string>>;
  /** The most bytes in one request, and so in memory: 8 MiB by default, and 1 MiB in a browser. */
  partSize?: number;
  /**
   * How many more attempts may follow a failure. Each byte that arrives starts the count again.
   * @default {20}
   */
  retry?: number;
  /** Goes on with an earlier upload of the same file. Give the text that `onCreated` got. */
  url?: string;
  /** Gets the upload's path before any of the file is sent. It may be async. */
  onCreated?: (url: string) => unknown;
  /** Reports how far the upload is. The count never goes back. */
  onProgress?: (progress: Progress) => unknown;
  /** Stops the upload. What the server has stays there, to be resumed. */
  signal?: AbortSignal;
}

/** The name in the metadata under which the server keeps the file's fingerprint. */
const FINGERPRINT = "veil-fingerprint";
const MIB = 1024 * 1024;
/** A part that does not get through is halved, down to this. */
const MIN_PART = 64 * 1024;

/**
 * Sends a file of any size to a tus server, in parts, and goes on after each cut. It reads the file
 * twice: once to take its fingerprint, and once to send it.
 *
 * @example
 * ```ts ignore
 * const { url } = await upload(client, "/files", file, {
 *   url: localStorage.getItem(file.name) ?? undefined,
 *   onCreated: (url) => localStorage.setItem(file.name, url),
 *   onProgress: ({ bytes, total }) => console.log(bytes, "of", total),
 * });
 * ```
 *
 * @returns The upload's path, below the client's target.
 * @throws {ClientError} Of kind `"serialization"` if the file has changed, of status 404 or 410 if the
 * upload has expired, and of kind `"decode"` if the server does not speak tus. Once the retries are
 * used up, it throws the last failure.
 * @throws {TypeError} If an argument is not of its type.
 */
export async function upload(
  client: Record<"post" | "head" | "patch", (this: never, path: never) => unknown>,
  path: string,
  file: Uploadable,
  options: UploadOptions = {},
): Promise<{ url: string }> {
  if (typeof file?.slice !== "function" || !Number.isSafeInteger(file.size)) {
    throw new TypeError(`Cannot upload: expected a Blob or a File, got ${typeName(file)}`);
  }
  assertOptions(options, "metadata, onProgress");
  const { metadata = {}, onCreated, onProgress, signal } = options;
  assertType(onCreated, "function", "onCreated");
  assertType(onProgress, "function", "onProgress");
  if (FINGERPRINT in metadata) {
    throw new TypeError(`Cannot use the metadata: ${FINGERPRINT} is taken`);
  }
  const pairs = Object.entries(metadata).map(([key, value]) => formatPair(key, value));
  // A browser reports a part only once it has arrived, so smaller parts keep its progress moving.
  const most = checkCount(options.partSize ?? (canStreamUploads() ? 8 : 1) * MIB, "partSize", 1);
  const call = { failedTo: `Cannot upload to ${path.replace(/\?.*/s, "")}` };
  const attempts = new Attempts(checkCount(options.retry ?? 20, "retry"), signal);
  const tus = new TusRequests(client as Caller, call.failedTo, signal);
  const [content, { size }] = [new Content(file), file];

  function changed(words: string, cause?: unknown): never {
    throw errorOf(call, "serialization", `the file has changed ${words}`, { cause });
  }
  // A browser refuses to read a file that has changed since the user chose it.
  const unreadable = (cause: unknown): never => changed("or cannot be read", cause);
  const fingerprint = formatPair(FINGERPRINT, await content.fingerprint(signal).catch(unreadable));
  if (signal?.aborted) throw aborted(call, signal.reason);

  let { url } = options;
  /** What the server has. It is unknown after a failure, and at the start of a resumed upload. */
  let offset: number | undefined;
  while (url == null) {
    url = await attempts.make(() => tus.create(path, size, [...pairs, fingerprint].join()));
    if (url !== undefined) await onCreated?.(url);
    offset = 0;
  }

  let [arrived, shown, partSize] = [0, -1, most];
  function report(bytes: number): void {
    if (bytes > shown) onProgress?.({ direction: "up", bytes: shown = bytes, total: size });
  }
  async function findOffset(): Promise<number> {
    const known = await tus.ask(url!);
    if (
      known.offset > size || (known.size ?? size) !== size || !known.metadata.includes(fingerprint)
    ) {
      changed("since this upload began, or the upload is of another file");
    }
    return known.offset;
  }
  while (offset !== size) {
    const start = offset;
    if (start === undefined) offset = await attempts.make(findOffset);
    else {
      const part = await content.part(start, Math.min(size, start + partSize)).catch(unreadable) ??
        changed("while it was being sent");
      // The last byte counts only once the server has confirmed it.
      const onSent = (bytes: number): void => report(Math.min(start + bytes, size - 1));
      offset = await attempts.make(
        () => tus.append(url!, start, part, onSent),
        part.length > MIN_PART,
      );
      if (offset === undefined) partSize = Math.min(most, Math.max(MIN_PART, part.length >> 1));
      else partSize = Math.min(most, Math.ceil(partSize * 1.1));
    }
    if (offset === undefined) continue;
    if (offset > arrived) attempts.made = 0;
    arrived = Math.max(arrived, offset);
    report(offset);
  }
  report(size);
  return { url };
}

/** Counts the failures in a row, and waits after each. */
class Attempts {
  made = 0;
  readonly #allowed: number;
  readonly #signal: AbortSignal | undefined;
  #wasRefused = false;

  constructor(allowed: number, signal: AbortSignal | undefined) {
    this.#allowed = allowed;
    this.#signal = signal;
  }

  /** Gives `undefined` after a failure that may pass. With `canShrink`, a 413 is one. */
  async make<T>(request: () => Promise<T>, canShrink = false): Promise<T | undefined> {
    try {
      const result = await request();
      this.#wasRefused = false;
      return result;
    } catch (error) {
      if (!(error instanceof ClientError)) throw error;
      const { status = 0 } = error;
      // The channel refuses a POST or a PATCH once, after a restart or with a wrong clock.
      const isChannels = status === 403 && !(error instanceof RefusedError) && !this.#wasRefused;
      this.#wasRefused = isChannels;
      const mayPass = isChannels || isBreak(error) || PASSING_TROUBLE.has(status) ||
        status === 409 || status === 423 || (status === 413 && canShrink);
      const delay = retryDelay(this.made, error instanceof RefusedError ? error.retryAfter : "");
      if (!mayPass || this.made++ >= this.#allowed || delay === Infinity) throw error;
      await pause(delay, this.#signal);
    }
  }
}
