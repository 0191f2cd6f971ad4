import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as vectors from "cctv-age";
import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { inflateSync } from "node:zlib";
import { z } from "zod";
import { open, seal, sealedChannel, sealStream, SerializationError } from "../../mod.ts";
import {
  fingerprint,
  openStreamWith,
  openWith,
  publicKeyClient,
  publicKeyServer,
  sealFor,
  sealStreamFor,
} from "../../public_key.ts";
import { bytesOf, KEY } from "../support/data.ts";
import { fuzz, soup } from "../support/fuzz.ts";
import { DEVICE, OTHER, SERVER } from "../support/sessions.ts";

const CLASSICAL = "age1ql3z7hjy54pw3hyww5ayyfg7zqgvc7w3j2elw8zmrj2kg5sfn9aqmcac8p";

Deno.test("a value comes back for each recipient, and for nobody else", async () => {
  const value = { at: new Date(5), names: new Map([["é", 1n]]) };
  const blob = await sealFor(value, [SERVER.publicKey, DEVICE.publicKey]);
  assertEquals([
    await openWith(blob, SERVER.secretKey),
    await openWith(blob, [OTHER.secretKey, DEVICE.secretKey]),
  ], [value, value]);
  await assertRejects(
    () => openWith(blob, OTHER.secretKey),
    SerializationError,
    "not sealed for this",
  );
  await assertRejects(
    () => openWith(blob.subarray(0, -1), SERVER.secretKey),
    SerializationError,
    "cut or altered",
  );
  await assertRejects(
    () => openWith(blob, SERVER.secretKey, { schema: z.string() }),
    SerializationError,
    "schema",
  );
});

Deno.test("a failure of the input comes out as it is, and a cancel reaches the input", async () => {
  const failing = new ReadableStream({ pull: (to) => to.error(new RangeError("disk")) });
  await assertRejects(
    () => new Response(failing.pipeThrough(sealStreamFor(SERVER.publicKey))).bytes(),
    RangeError,
    "disk",
  );
  const cancelled = Promise.withResolvers();
  const reader = new ReadableStream({
    pull: (to) => to.enqueue(new Uint8Array(9999)),
    cancel: cancelled.resolve,
  })
    .pipeThrough(sealStreamFor(SERVER.publicKey)).getReader();
  await reader.read();
  await reader.cancel("enough");
  assertEquals(await cancelled.promise, "enough");
});

Deno.test("age's own vectors give what they should, but for those with a passphrase", async () => {
  let count = 0;
  for (const [name, vector] of Object.entries(vectors as Record<string, Uint8Array>)) {
    const end = Buffer.from(vector).indexOf("\n\n");
    const head = Buffer.from(vector.subarray(0, end)).toString();
    const all = (field: string) =>
      Array.from(head.matchAll(new RegExp(`^${field}: (.*)$`, "gm")), ([, value]) => value!);
    if (all("passphrase").length > 0) continue;
    const file = all("compressed").length > 0
      ? inflateSync(vector.subarray(end + 2))
      : vector.subarray(end + 2);
    const pieces = [file.subarray(0, 7), file.subarray(7, 100), file.subarray(100)];
    const hash = createHash("sha256");
    const keys = all("identity").length > 0 ? all("identity") : SERVER.secretKey;
    const error = await ReadableStream.from(pieces).pipeThrough(openStreamWith(keys))
      .pipeTo(new WritableStream({ write: (chunk) => void hash.update(chunk) })).catch((error) =>
        error
      );
    if (all("expect")[0] === "success") {
      assertEquals([name, error, hash.digest("hex")], [name, undefined, all("payload")[0]]);
    } else assert(error instanceof SerializationError, name);
    count++;
  }
  assert(count > 100);
});

Deno.test("no text makes the reader of armor fail, or show it", () =>
  fuzz(
    fc.tuple(
      fc.constantFrom("-----BEGIN AGE ENCRYPTED FILE-----\n", "age-encryption.org/v1\n", ""),
      soup("YWdl", "=", "\n", "\r\n", " ", "-> ", "private", "-----END AGE ENCRYPTED FILE-----"),
    ),
    async (parts) => {
      const error = await assertRejects(
        () => openWith(bytesOf(parts.join("")), SERVER.secretKey),
        SerializationError,
      );
      assert(!Deno.inspect(error).includes("private"));
    },
  ));

Deno.test("a wrong key is named by its fault, and never shown", () => {
  const { publicKey, secretKey } = SERVER;
  const mistype = (key: string, [a, b]: string) => key.slice(0, -1) + (key.endsWith(a!) ? b : a);
  const cases: [() => unknown, string][] = [
    [() => publicKeyClient(secretKey), "it is a secret key"],
    [() => publicKeyServer(publicKey), "it is a public key"],
    [() => publicKeyServer(secretKey.slice(0, -3)), "cut"],
    [() => publicKeyServer(mistype(secretKey, "QP")), "mistyped"],
    [() => fingerprint(mistype(publicKey, "qp")), "mistyped"],
    [() => publicKeyClient(KEY), "shared key"],
    [() => publicKeyClient(publicKey, { secretKey: undefined }), "missing"],
    [() => publicKeyServer(secretKey, { callers: undefined }), "function"],
    [() => publicKeyClient(CLASSICAL), "post-quantum"],
    [() => sealStreamFor([CLASSICAL, publicKey]), "classical"],
    [() => sealStreamFor([]), "empty"],
    [() => seal(1, `${publicKey}\n`), "hide nothing"],
    [() => sealStream(CLASSICAL), "hide nothing"],
    [() => sealedChannel(publicKey), "hide nothing"],
  ];
  for (const [use, words] of cases) {
    assert(!assertThrows(use, TypeError, words).message.includes(secretKey.slice(20, 40)));
  }
  assertEquals(open(seal(1, createHash("sha256").update(CLASSICAL).digest()), CLASSICAL), 1);
});
