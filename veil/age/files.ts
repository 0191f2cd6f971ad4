// Values and streams for a public key. They are age files, which `age-encryption` writes and reads.

import { assertBytes, type Bytes } from "../../internal/bytes.ts";
import { assertOptions } from "../../internal/options.ts";
import { assertSchema, type Schema } from "../../internal/schema/standard.ts";
import {
  limited,
  type Pull,
  pulled,
  readAll,
  type Reading,
  readingOf,
} from "../../internal/streams/pull.ts";
import { fromLatin1 } from "../../internal/text.ts";
import { SerializationError } from "../error.ts";
import { readValue } from "../seal.ts";
import { encodeValue } from "../values.ts";
import { withoutArmor } from "./armor.ts";
import { parseKeys } from "./keys.ts";

type Transform = TransformStream<Uint8Array, Uint8Array<ArrayBuffer>>;

const PIECE_LENGTH = 64 * 1024;
/** Room for a thousand post-quantum recipients. The library would read a header of any length. */
const MAX_HEADER = 2 * 1024 * 1024;

/**
 * Seals a value that only the holder of a recipient's secret key can open. It does not say who wrote it.
 *
 * @example
 * ```ts
 * import { generateKeyPair, sealFor } from "@toolkit-zero/core/public-key";
 *
 * const { publicKey } = await generateKeyPair();
 * const blob = await sealFor({ at: new Date(0) }, publicKey);
 * ```
 *
 * @throws {SerializationError} Of kind `"encode"` if the value cannot be sealed unchanged.
 * @throws {TypeError} If a key is mistyped, or is not of the kind that is needed.
 */
export async function sealFor(
  value: unknown,
  recipients: string | readonly string[],
): Promise<Uint8Array<ArrayBuffer>> {
  return await pipeWhole(encodeValue(value, undefined).bytes, sealStreamFor(recipients));
}

/**
 * Opens what {@linkcode sealFor} sealed. Of an array of secret keys, any may open it.
 *
 * @example
 * ```ts
 * import { generateKeyPair, openWith, sealFor } from "@toolkit-zero/core/public-key";
 *
 * const { secretKey, publicKey } = await generateKeyPair();
 * const text = await openWith<string>(await sealFor("a", publicKey), secretKey);
 * ```
 *
 * @throws {SerializationError} Of kind `"cipher"` if it was sealed for another key or was altered,
 * and `"decode"` if it is malformed or fails the schema.
 * @throws {TypeError} If a key is mistyped, or is not of the kind that is needed.
 */
export async function openWith<T = unknown>(
  blob: Uint8Array,
  secretKey: string | readonly string[],
  options?: { schema?: Schema<unknown, T> },
): Promise<T> {
  assertOptions(options, "schema");
  assertSchema(options?.schema);
  assertBytes(blob, "blob");
  return readValue(await pipeWhole(blob, openStreamWith(secretKey)), options?.schema, undefined);
}

/**
 * Seals data of any size into an age file, in constant memory. Pipe bytes through it.
 *
 * @example
 * ```ts
 * import { generateKeyPair, sealStreamFor } from "@toolkit-zero/core/public-key";
 *
 * const { publicKey } = await generateKeyPair();
 * const sealed = new Blob(["any size"]).stream().pipeThrough(sealStreamFor(publicKey));
 * ```
 *
 * @throws {TypeError} If a key is mistyped, or classical and post-quantum keys are mixed.
 */
export function sealStreamFor(
  recipients: string | readonly string[],
): TransformStream<Uint8Array, Uint8Array<ArrayBuffer>> {
  const keys = parseKeys(recipients, "public");
  if (new Set(keys.map((key) => key.isPostQuantum)).size > 1) {
    throw new TypeError(
      "Cannot use the public keys: beside a classical one, a post-quantum one would protect nothing",
    );
  }
  return transforming(
    async (source) => {
      const encrypter = new (await import("age-encryption")).Encrypter();
      for (const { text } of keys) encrypter.addRecipient(text);
      return await encrypter.encrypt(pulled(source, () => {}));
    },
    (error) =>
      new SerializationError("encode", "Cannot seal: a public key is not valid", { cause: error }),
  );
}

/**
 * Opens an age file, armoured or not. Every byte that it gives is authentic, but only the stream's
 * end shows that none is missing: discard the output if the stream fails.
 *
 * @example
 * ```ts ignore
 * import { openStreamWith } from "@toolkit-zero/core/public-key";
 *
 * const file = await Deno.open("backup.age");
 * await Deno.writeFile("backup.partial", file.readable.pipeThrough(openStreamWith(secretKey)));
 * ```
 *
 * @throws {TypeError} If a key is mistyped, or is not of the kind that is needed.
 * @throws {SerializationError} From the stream, of kind `"cipher"`, if it was sealed for another
 * key, or was cut or altered.
 */
export function openStreamWith(
  secretKey: string | readonly string[],
): TransformStream<Uint8Array, Uint8Array<ArrayBuffer>> {
  const keys = parseKeys(secretKey, "secret");
  return transforming(async (source) => {
    const decrypter = new (await import("age-encryption")).Decrypter();
    for (const { text } of keys) decrypter.addIdentity(text);
    const next = await withoutArmor(source);
    let room = MAX_HEADER;
    let start = "";
    const input = pulled(async () => {
      const chunk = await next();
      room -= chunk?.length ?? 0;
      if (room < 0) throw new SyntaxError("its header is too long");
      if (chunk && start.length < 64) start += fromLatin1(chunk.subarray(0, 64));
      return chunk;
    }, () => {});
    const opened = await decrypter.decrypt(input).catch((error) => {
      if (!start.startsWith("age-encryption.org/v1\n-> scrypt ")) throw error;
      throw new SyntaxError("its lock is a passphrase and not a key, so open it with age -d");
    });
    room = Infinity;
    return opened;
  }, (error) => new SerializationError("cipher", `Cannot open the age file: ${reasonOf(error)}`));
}

/** The library's own messages may quote the file, which may be someone's plaintext. */
function reasonOf(error: unknown): string {
  if (error instanceof SyntaxError && error.message.startsWith("its ")) return error.message;
  if (String(error).includes("no identity matched")) return "it was not sealed for this secret key";
  return "it was cut or altered, or is no age file";
}

/** A transform from the library's function of one stream to another. A failure of the input stays as it is. */
function transforming(
  start: (source: Pull) => Promise<ReadableStream<Uint8Array>>,
  explain: (error: unknown) => Error,
): Transform {
  const { readable, writable } = new TransformStream<Uint8Array, Bytes>();
  const input = readingOf(readable);
  const pieces = limited(input.next, PIECE_LENGTH);
  let failure: { error: unknown } | undefined;
  const source: Pull = () =>
    pieces().catch((error) => {
      failure = { error };
      throw error;
    });
  let output: Reading | undefined;
  async function next(): Promise<Bytes | undefined> {
    try {
      output ??= readingOf(await start(source) as ReadableStream<Bytes>);
      return await output.next();
    } catch (cause) {
      const error = failure ? failure.error : explain(cause);
      input.cancel(error);
      throw error;
    }
  }
  return {
    writable,
    readable: pulled(next, (reason) => {
      input.cancel(reason);
      output?.cancel(reason);
    }),
  };
}

async function pipeWhole(bytes: Uint8Array, transform: Transform): Promise<Bytes> {
  const output = new Blob([bytes as Bytes]).stream().pipeThrough(transform);
  return (await readAll(readingOf(output).next, Infinity))!;
}
