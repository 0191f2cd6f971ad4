import { assert, assertEquals } from "@std/assert";
import { decode } from "@std/msgpack/decode";
import * as iron from "iron-webcrypto";
import { Buffer } from "node:buffer";
import { createCipheriv, randomBytes } from "node:crypto";
import * as bincode from "../../veil/bincode/mod.ts";
import {
  type Codec,
  jsonCodec,
  open,
  openBytes,
  openStream,
  seal,
  sealBytes,
  sealStream,
} from "../../veil/mod.ts";
import { joseKey, openJose, sealJose } from "./jose.ts";
import { interleave, repeated, report } from "./rounds.ts";
import { KEY, records, SMALL } from "./work.ts";

const MIB = 2 ** 20;

const ROWS = bincode.vec(bincode.struct({
  id: bincode.u32,
  name: bincode.string,
  active: bincode.bool,
  place: bincode.struct({ lat: bincode.f64, lon: bincode.f64 }),
}));

export async function values(): Promise<void> {
  const key = await joseKey(KEY);
  const password = KEY.toHex();
  for (const [title, value] of [["58 bytes", SMALL], ["1,000 records", records(1000)]] as const) {
    const check = (result: unknown): void => assertEquals(result, value);
    const ours = (codec?: Codec): () => Promise<number> =>
      repeated(() => open(seal(value, KEY, { codec }), KEY, { codec }), check);
    const plaintext = openBytes(seal(value, KEY), KEY);
    const sealIron = (): Promise<string> => iron.seal(value, password, iron.defaults);
    const rates = await interleave({
      MessagePack: ours(),
      jose: repeated(async () => await openJose(await sealJose(value, key), key), check),
      "iron-webcrypto": repeated(
        async () => await iron.unseal(await sealIron(), password, iron.defaults),
        check,
      ),
      ...value !== SMALL && {
        "@std/msgpack's decode alone": repeated(() => decode(plaintext), check),
        "JSON through sealBytes, with no checks": repeated(() => {
          const blob = sealBytes(new TextEncoder().encode(JSON.stringify(value)), KEY);
          return JSON.parse(new TextDecoder().decode(openBytes(blob, KEY)));
        }, check),
        jsonCodec: ours(jsonCodec),
        bincode: ours(ROWS),
      },
    });
    const size = new TextEncoder().encode(JSON.stringify(value)).length;
    const heading = `Seal and open ${title} (${size} bytes as JSON)`;
    report(heading, rates, ["MessagePack", "jose", "iron-webcrypto"]);
    if (value === SMALL) continue;
    for (const name of Object.keys(rates).slice(3)) {
      report(heading, rates, [name, "jose", "MessagePack"]);
    }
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
