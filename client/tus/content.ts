// Reads the file of an upload, and makes sure that it is the same file from first byte to last.

import { equalBytes } from "@noble/ciphers/utils.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { type Bytes, concat, toBase64Url } from "../../internal/bytes.ts";

/** What `upload` needs of a `Blob` or a `File`. */
export interface Uploadable {
  /** In bytes. */
  readonly size: number;
  /** The bytes from `start` up to `end`. */
  slice(start: number, end: number): { arrayBuffer(): Promise<ArrayBuffer> };
}

const BLOCK = 256 * 1024;
/** So much is read at a time for the first pass. */
const READ = 4 * BLOCK;

/** A file, with the SHA-256 that each of its blocks had at the start. */
export class Content {
  readonly #file: Uploadable;
  readonly #digests: Uint8Array[] = [];

  constructor(file: Uploadable) {
    this.#file = file;
  }

  /** Reads the whole file once. The result differs for any two files that differ. */
  async fingerprint(signal: AbortSignal | undefined): Promise<string> {
    for (let start = 0; start < this.#file.size && !signal?.aborted; start += READ) {
      this.#digests.push(...await digestsOf(await this.#read(start, start + READ)));
    }
    return toBase64Url(sha256(concat(this.#digests)) as Bytes);
  }

  /** Gives `undefined` if these bytes have changed since the first pass. */
  async part(start: number, end: number): Promise<Bytes | undefined> {
    const [first, last] = [Math.floor(start / BLOCK), Math.ceil(end / BLOCK)];
    const blocks = await this.#read(first * BLOCK, last * BLOCK);
    const isSame = equalBytes(
      concat(await digestsOf(blocks)),
      concat(this.#digests.slice(first, last)),
    );
    return isSame ? blocks.subarray(start - first * BLOCK, end - first * BLOCK) : undefined;
  }

  async #read(start: number, wanted: number): Promise<Bytes> {
    const end = Math.min(wanted, this.#file.size);
    const bytes = new Uint8Array(await this.#file.slice(start, end).arrayBuffer());
    if (bytes.length !== end - start) throw new RangeError("The file has become shorter");
    return bytes;
  }
}

async function digestsOf(bytes: Bytes): Promise<Uint8Array[]> {
  const digests = [];
  for (let at = 0; at < bytes.length; at += BLOCK) {
    const block = bytes.subarray(at, at + BLOCK);
    // WebCrypto is several times faster, but a page that is not served over TLS lacks it.
    digests.push(new Uint8Array(await crypto.subtle?.digest("SHA-256", block) ?? sha256(block)));
  }
  return digests;
}
