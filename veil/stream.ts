// The STREAM construction (Hoang, Reyhanitabar, Rogaway and Vizár, 2015); see docs/format.md.

import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { assertBytes, type Bytes, concat, randomBytes } from "../internal/bytes.ts";
import { Chunker } from "../internal/streams/chunker.ts";
import { fromLatin1 } from "../internal/text.ts";
import { chunkNonce, decrypt, encrypt, KEY_LENGTH, TAG_LENGTH } from "./cipher.ts";
import { type ContextOptions, rawContextOf } from "./context.ts";
import { SerializationError } from "./error.ts";
import { keyHint, openingKeyring, type SerializationKey, toKeyring } from "./key.ts";

/** "veil", then the version. */
const PREAMBLE = Uint8Array.of(0x76, 0x65, 0x69, 0x6c, 1);
const SALT_LENGTH = 32;
const HEADER_LENGTH = PREAMBLE.length + SALT_LENGTH;
const CHUNK_LENGTH = 64 * 1024;

/**
 * Seals data of any size in constant memory. Pipe bytes through it.
 *
 * @example
 * ```ts
 * import { generateKey, sealStream } from "@toolkit-zero/core/veil";
 *
 * const sealed = new Blob(["any size"]).stream().pipeThrough(sealStream(generateKey()));
 * ```
 *
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 */
export function sealStream(
  key: SerializationKey,
  options?: ContextOptions,
): TransformStream<Uint8Array, Uint8Array<ArrayBuffer>> {
  const context = new Uint8Array(rawContextOf(options, "seal"));
  const header = concat([PREAMBLE, randomBytes(SALT_LENGTH)]);
  const streamKey = deriveStreamKey(toKeyring(key)[0], header);
  let count = 0;
  return inChunks(CHUNK_LENGTH, CHUNK_LENGTH, (chunk, isLast, output) => {
    if (count === 0) output.enqueue(header);
    const sealed = new Uint8Array(chunk.length + TAG_LENGTH);
    encrypt(streamKey, chunkNonce(count++, isLast), context, chunk, sealed);
    output.enqueue(sealed);
  });
}

/**
 * Opens what {@linkcode sealStream} sealed. Every byte that it gives is authentic, but only the
 * stream's end shows that none is missing: discard the output if the stream fails.
 *
 * @example
 * ```ts
 * import { generateKey, openStream, sealStream } from "@toolkit-zero/core/veil";
 *
 * const key = generateKey();
 * const sealed = new Blob(["any size"]).stream().pipeThrough(sealStream(key));
 * const text = await new Response(sealed.pipeThrough(openStream(key))).text();
 * ```
 *
 * @throws {TypeError} If the key is empty, `undefined` or of the wrong type.
 * @throws {SerializationError} From the stream, of kind `"cipher"`, if the key is wrong or the
 * data was cut or altered.
 */
export function openStream(
  key: SerializationKey,
  options?: ContextOptions,
): TransformStream<Uint8Array, Uint8Array<ArrayBuffer>> {
  const context = new Uint8Array(rawContextOf(options, "open"));
  const given = openingKeyring(key);
  const flaw = keyHint(given);
  let keys: readonly Uint8Array[] = given.map((one) => new Uint8Array(one));
  let count = 0;
  const sealedLength = CHUNK_LENGTH + TAG_LENGTH;
  return inChunks(HEADER_LENGTH + sealedLength, sealedLength, (chunk, isLast, output) => {
    if (count === 0) {
      const header = readHeader(chunk);
      keys = keys.map((candidate) => deriveStreamKey(candidate, header));
      chunk = chunk.subarray(HEADER_LENGTH);
    }
    const nonce = chunkNonce(count++, isLast);
    for (const candidate of keys) {
      const plaintext = decrypt(candidate, nonce, context, chunk);
      if (plaintext === undefined) continue;
      keys = [candidate];
      if (plaintext.length > 0) output.enqueue(plaintext);
      return;
    }
    const reason = "it was cut, extended or altered";
    if (count > 1) throw cannotOpen(`at chunk ${count}, ${reason}`);
    throw cannotOpen(`at chunk 1, the key or context is wrong, or ${reason}${flaw}`);
  });
}

/**
 * Regroups a stream into chunks of a fixed length, which are lent to `handle`. A full chunk is
 * held until more arrives, since only then is it known not to be the last.
 */
function inChunks(
  firstLength: number,
  laterLength: number,
  handle: (
    chunk: Uint8Array,
    isLast: boolean,
    output: TransformStreamDefaultController<Bytes>,
  ) => void,
): TransformStream<Uint8Array, Bytes> {
  const chunker = new Chunker();
  let length = firstLength;
  return new TransformStream({
    transform(input, output): void {
      assertBytes(input, "chunk");
      chunker.feed(input);
      for (let chunk; (chunk = chunker.take(length, 1)) !== undefined; length = laterLength) {
        handle(chunk, false, output);
      }
    },
    flush(output): void {
      handle(chunker.rest, true, output);
      chunker.rest.fill(0);
    },
  });
}

function readHeader(start: Uint8Array): Uint8Array {
  if (start.length < HEADER_LENGTH) throw cannotOpen("it ends within its header");
  const differsAt = PREAMBLE.findIndex((byte, at) => start[at] !== byte);
  if (differsAt === PREAMBLE.length - 1) throw cannotOpen(`version ${start[differsAt]} is unknown`);
  if (differsAt !== -1) throw cannotOpen("it is not a sealed stream");
  // Under this salt, a stream's key would be the key that `callerKey` gives one of its callers.
  if (
    fromLatin1(start.subarray(PREAMBLE.length, HEADER_LENGTH)) ===
      "veil caller 1".padEnd(SALT_LENGTH, "\0")
  ) {
    throw cannotOpen("its salt is not random");
  }
  return start.subarray(0, HEADER_LENGTH);
}

function deriveStreamKey(key: Uint8Array, header: Uint8Array): Uint8Array {
  return hkdf(sha256, key, header.subarray(PREAMBLE.length), PREAMBLE, KEY_LENGTH);
}

function cannotOpen(reason: string): SerializationError {
  return new SerializationError("cipher", `Cannot open the stream: ${reason}`);
}
