import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { toUtf8 } from "../internal/text.ts";

/** A hidden name beside the file, by which a later run of the same transfer finds what this one left. */
export function noteNameFor(path: string, identity: unknown): string {
  const name = bytesToHex(sha256(toUtf8(JSON.stringify([identity, path.replace(/^.*[/\\]/, "")]))));
  return path.replace(/[^/\\]*$/, `.toolkit-zero-${name.slice(0, 32)}`);
}
