import { assert, assertEquals } from "@std/assert";
import { decode } from "@std/msgpack/decode";
import * as iron from "iron-webcrypto";
import { Buffer } from "node:buffer";
import { createCipheriv, randomBytes } from "node:crypto";
import { open, openBytes, openStream, seal, sealBytes, sealStream } from "../../veil/mod.ts";
import { joseKey, openJose, sealJose } from "./jose.ts";
import { interleave, repeated, report } from "./rounds.ts";
import { KEY, records, SMALL } from "./work.ts";

const MIB = 2 ** 20;

export async function values(): Promise<void> {
  const key = await joseKey(KEY);
  const password = KEY.toHex();
  for (const [title, value] of [["58 bytes", SMALL], ["1,000 records", records(1000)]] as const) {
    const check = (result: unknown): void => assertEquals(result, value);
    const plaintext = openBytes(seal(value, KEY), KEY);
    report(
      `Seal and open ${title} (${JSON.stringify(value).length} bytes as JSON)`,
      await interleave({
        ours: repeated(() => open(seal(value, KEY), KEY), check),
        "@std/msgpack's decode alone": repeated(() => decode(plaintext), check),
        jose: repeated(async () => await openJose(await sealJose(value, key), key), check),
        "iron-webcrypto": repeated(async () => {
          return await iron.unseal(
            await iron.seal(value, password, iron.defaults),
            password,
            iron.defaults,
          );
        }, check),
      }),
    );
  }
}

/** The same blob as `sealBytes` makes, in its pieces: nothing is copied. */
function sealNatively(bytes: Uint8Array): Uint8Array[] {
  const nonce = randomBytes(12);
  const cipher = createCipheriv("chacha20-poly1305", KEY, nonce, { authTagLength: 16 });
  return [nonce, cipher.update(bytes), cipher.final(), cipher.getAuthTag()];
}

export function streamOf(piece: Uint8Array, count: number): ReadableStream<Uint8Array> {
  return new ReadableStream({ pull: (to) => count-- > 0 ? to.enqueue(piece) : to.close() });
}

export async function lengthOf(stream: ReadableStream<Uint8Array>): Promise<number> {
  let length = 0;
  for await (const chunk of stream) length += chunk.length;
  return length;
}

export async function bytes(): Promise<void> {
  const data = new Uint8Array(randomBytes(MIB));
  const check = (blob: Uint8Array): void => assert(Buffer.from(openBytes(blob, KEY)).equals(data));
  const native = repeated(() => sealNatively(data), (pieces) => check(Buffer.concat(pieces)));
  report(
    "sealBytes of 1 MiB",
    await interleave({
      ours: repeated(() => sealBytes(data, KEY), check),
      "node:crypto": native,
    }),
  );

  const sealing = (): ReadableStream<Uint8Array> =>
    streamOf(data.subarray(0, 65536), 256).pipeThrough(sealStream(KEY));
  const chunks = await Array.fromAsync(sealing());
  const streams = {
    sealStream: repeated(
      () => lengthOf(sealing()),
      (length) => assertEquals(length, 16 * MIB + 256 * 16 + 37),
    ),
    openStream: repeated(
      () => lengthOf(ReadableStream.from(chunks).pipeThrough(openStream(KEY))),
      (length) => assertEquals(length, 16 * MIB),
    ),
  };
  for (const [name, measure] of Object.entries(streams)) {
    report(
      `${name}, in MiB`,
      await interleave({ ours: async () => 16 * await measure(), "node:crypto": native }),
    );
  }
}
