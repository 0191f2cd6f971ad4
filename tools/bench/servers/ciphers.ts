// The floor of a sealed echo: JSON in and out, and the cryptography that the format needs, on
// dummy data. It has no routes, no limits, no real header and no replay check.

import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { KEY } from "../work.ts";

const isChannel = Deno.env.get("FLOOR") === "channel";
const decoder = new TextDecoder();
const [nonce, salt, digest, text, sealed] = [12, 32, 32, 58, 74].map((size) =>
  new Uint8Array(size)
);
const keyed = hmac.create(sha256, KEY);
const work = keyed.clone();

export async function echo(request: Request): Promise<Response> {
  request.headers.get("content-length");
  const value = JSON.parse(decoder.decode(await request.bytes()));
  crypto.getRandomValues(salt!);
  for (let count = isChannel ? 4 : 2; count > 0; count--) {
    chacha20poly1305(KEY, nonce!).encrypt(text!, sealed);
  }
  if (!isChannel) return Response.json(value);
  for (let count = 3; count > 0; count--) keyed._cloneInto(work).update(salt!).digestInto(digest!);
  const response = Response.json(value);
  response.headers.set("veil-channel", sealed!.toBase64());
  response.headers.set("cache-control", "no-store");
  return response;
}
