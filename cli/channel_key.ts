// The key with which a command calls through the channel: a shared one, or a server's public key.

import type { PublicKeyClient } from "../client/mod.ts";
import { publicKeyClient } from "../client/layers/session.ts";
import { checking, Misuse } from "./command.ts";
import {
  KEY_FLAG,
  type KeySource,
  readKeyFile,
  readKeys,
  readOptionalPairs,
  sessionKeysIn,
} from "./key.ts";
import { tell } from "./terminal.ts";

export const CLIENT_KEY_FLAGS = {
  ...KEY_FLAG,
  caller: { type: "string" },
  "server-key": { type: "string" },
} as const;

export const CLIENT_KEY_HELP = `  --caller NAME       Who is calling, under a shared key
  --server-key KEY    The server's public key, or its file. Your own key is then a key pair, if any`;

export async function readClientKey(
  flags: { caller?: string; "server-key"?: string; "key-file"?: string[] },
): Promise<string[] | PublicKeyClient> {
  const { caller, "server-key": given, "key-file": files } = flags;
  if (given === undefined) return await readKeys(files);
  if (caller !== undefined) {
    throw new Misuse("--server-key takes no --caller: give your key pair as --key-file");
  }
  // What looks like any kind of key is no path, and must not be shown as one in an error.
  const isKey = /^\s*(?:age1[a-z\d]*|AGE-SECRET-KEY-.*|[\w-]{43})\s*$/is.test(given);
  const publicKey = isKey ? given : onlyKeyIn([await readKeyFile(given)], "public");
  const pairs = await readOptionalPairs(files);
  const options = pairs.length > 0 ? { secretKey: onlyKeyIn(pairs, "secret") } : {};
  return checking(() => publicKeyClient(publicKey, options));
}

/** A session is between one key of the server's and one of the caller's. */
function onlyKeyIn(sources: KeySource[], wanted: "public" | "secret"): string {
  const keys = sessionKeysIn(sources, wanted);
  if (keys.length > 1) {
    const names = sources.map(({ name }) => name).join(" and ");
    tell(`toolkit-zero: only the first of the ${keys.length} keys in ${names} is used`);
  }
  return keys[0]!;
}
