// A second implementation, written from docs/format.md with node:crypto and nothing of ours.

import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, createHash, hkdfSync, randomBytes } from "node:crypto";

const sha256 = (data: string | Uint8Array) => createHash("sha256").update(data).digest();

function decrypt(key: Uint8Array, nonce: Uint8Array, data: string, sealed: Uint8Array) {
  const cipher = createDecipheriv("chacha20-poly1305", key, nonce, { authTagLength: 16 });
  cipher.setAAD(Buffer.from(data), { plaintextLength: sealed.length - 16 });
  cipher.setAuthTag(sealed.subarray(-16));
  return Buffer.concat([cipher.update(sealed.subarray(0, -16)), cipher.final()]);
}

/** Gives the plaintext in hex. */
export const openBlob = (blob: Uint8Array, key: string, data = "") =>
  decrypt(sha256(key), blob.subarray(0, 12), data, blob.subarray(12)).toString("hex");

export function sealBlob(plaintextHex: string, key: string, data = "") {
  const [nonce, plaintext] = [randomBytes(12), Buffer.from(plaintextHex, "hex")];
  const cipher = createCipheriv("chacha20-poly1305", sha256(key), nonce, { authTagLength: 16 });
  cipher.setAAD(Buffer.from(data), { plaintextLength: plaintext.length });
  const parts = [nonce, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()];
  return new Uint8Array(Buffer.concat(parts));
}

export function openStream(sealed: Uint8Array, key: string, context: string) {
  const [info, salt] = [Buffer.from("veil\x01"), sealed.subarray(5, 37)];
  if (!info.equals(sealed.subarray(0, 5))) throw new Error("Not a version 1 stream");
  const streamKey = new Uint8Array(hkdfSync("sha256", sha256(key), salt, info, 32));
  const chunks = [];
  for (let at = 37; at < sealed.length; at += 65552) {
    const nonce = Buffer.alloc(12);
    nonce.writeUInt32BE(chunks.length, 7);
    nonce[11] = at + 65552 >= sealed.length ? 1 : 0;
    chunks.push(decrypt(streamKey, nonce, context, sealed.subarray(at, at + 65552)));
  }
  return Buffer.concat(chunks).toString("hex");
}

export const bodyData = (marker: string, method: string, path: string, query: string) =>
  ["veil request body", marker, method, path, query].join("\n");

export const queryData = (
  marker: string,
  method: string,
  path: string,
  rest: string,
  body?: string,
) =>
  ["veil request query", marker, method, path, rest, body ? sha256(body).toString("base64url") : ""]
    .join("\n");

export const replyData = (part: string, request: Uint8Array, status: number) =>
  [`veil reply ${part}`, Buffer.from(request.subarray(0, 12)).toString("hex"), status].join("\n");

export const fromToken = (token: string) => new Uint8Array(Buffer.from(token, "base64url"));
export const toToken = (blob: Uint8Array) => Buffer.from(blob).toString("base64url");
