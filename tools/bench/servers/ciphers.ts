// The floor of a sealed echo: JSON in and out, and the cryptography that the format needs, on
// dummy data. It has no routes, no limits, no real header and no replay check.

import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { deriverOf } from "../../../veil/hkdf.ts";
import { KEY } from "../work.ts";

const isChannel = Deno.env.get("FLOOR") === "channel";
const decoder = new TextDecoder();
const [nonce, salt, text, sealed] = [12, 32, 58, 74].map((size) => new Uint8Array(size));

const derive = deriverOf(KEY, nonce!);

function encrypt(times: number): void {
  crypto.getRandomValues(salt!);
  for (; times > 0; times--) chacha20poly1305(KEY, nonce!).encrypt(text!, sealed);
}

/** What either end of the channel must do for one exchange. Gives a header to send. */
export function channelWork(): string {
  encrypt(4);
  for (const length of [44, 32]) derive(salt!, length);
  return sealed!.toBase64();
}

export async function echo(request: Request): Promise<Response> {
  request.headers.get("content-length");
  const response = Response.json(JSON.parse(decoder.decode(await request.bytes())));
  if (!isChannel) encrypt(2);
  else {
    response.headers.set("veil-channel", channelWork());
    response.headers.set("cache-control", "no-store");
  }
  return response;
}
