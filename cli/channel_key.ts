// The key with which a command calls through the channel: a shared one, or a server's public key.

import type { PublicKeyClient } from "../client/mod.ts";
import { publicKeyClient } from "../public_key/client.ts";
import { checking, Misuse } from "./command.ts";
import { ageKeysIn, KEY_FLAG, readKeyFile, readKeys } from "./key.ts";

export const CLIENT_KEY_FLAGS = {
  ...KEY_FLAG,
  caller: { type: "string" },
  "server-key": { type: "string" },
} as const;

export const CLIENT_KEY_HELP = `  --caller NAME       Who is calling, under a shared key
  --server-key KEY    The server's public key, or its file. --key-file is then your key pair, if any`;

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
  const [publicKey] = isKey ? [given] : ageKeysIn(await readKeyFile(given), "public");
  const [secretKey] = files ? ageKeysIn(await readKeyFile(files[0]!), "secret") : [];
  return checking(() => publicKeyClient(publicKey!, secretKey ? { secretKey } : {}));
}
