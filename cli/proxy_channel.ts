// Whom `proxy` lets in, by the kinds of key that it is given.

import { fingerprint, publicKeyServer, type SessionStore } from "../public_key.ts";
import { bindCookies, sealedChannel } from "../server/mod.ts";
import { callerKey } from "../veil/caller.ts";
import { type Caller, watchCallers } from "./callers_file.ts";
import { checking, Misuse } from "./command.ts";
import {
  type KeySource,
  readKeySources,
  readOptionalPairs,
  sessionKeysIn,
  sharedKeysIn,
} from "./key.ts";

interface Flags {
  master?: boolean;
  callers?: string;
  "shared-keys"?: boolean;
  "key-file"?: string[];
  "bind-cookie"?: string[];
}

/** The channel, and then the binding of cookies if the flags ask for that. */
export async function sealingFor(
  flags: Flags,
  store: SessionStore | undefined,
): Promise<unknown[]> {
  const { callers: path, "key-file": files, "bind-cookie": names } = flags;
  const sources = path === undefined ? await readKeySources(files) : await pairsFor(path, flags);
  const channel = await channelFor(flags, sources, store);
  if (names === undefined) return [channel];
  // Cookies are sealed under the proxy's own key, which no caller may know.
  const hasPair = sources.some(({ kind }) => kind === "pair");
  if (!hasPair && !flags.master) throw new Misuse("--bind-cookie needs a key pair, or --master");
  const keys = hasPair ? sessionKeysIn(sources, "secret") : sharedKeysIn(sources);
  return [channel, checking(() => bindCookies(keys, names))];
}

async function channelFor(
  flags: Flags,
  sources: KeySource[],
  store: SessionStore | undefined,
): Promise<unknown> {
  const { master, callers: path, "key-file": files } = flags;
  if (sources.some(({ kind }) => kind === "pair")) {
    if (master) throw new Misuse("--master needs a shared key, not a key pair");
    const keys = sessionKeysIn(sources, "secret");
    // A Redis that saves is refused now, and not at the first handshake.
    await store?.set("start", "", 1);
    const options = path === undefined ? { store } : { store, callers: namesIn(path) };
    return checking(() => sealedChannel(publicKeyServer(keys, options)));
  }
  if (path === undefined) {
    const keys = sharedKeysIn(sources);
    return master ? sealedChannel((name) => callerKey(keys, name)) : sealedChannel(keys);
  }
  if (files) {
    throw new Misuse(
      "With --callers, --key-file must be a key pair; shared keys stand in that file",
    );
  }
  return sealedChannel(sharedKeysOf(path, flags["shared-keys"] === true));
}

/** A file of shared keys needs no key of the server's own, so the variable is then left alone. */
async function pairsFor(path: string, flags: Flags): Promise<KeySource[]> {
  const files = flags["key-file"];
  if (files) return await readKeySources(files);
  const kinds = watchCallers(
    path,
    () => new Set<Caller["kind"]>(),
    (kinds, { kind }) => kinds.add(kind),
  )();
  if (flags["shared-keys"] || kinds.has("shared")) return [];
  return await readOptionalPairs(undefined);
}

function namesIn(path: string): (fingerprint: string) => string | undefined {
  const names = watchCallers(
    path,
    () => new Map<string, string>(),
    (names, { name, key, kind }) => {
      const print = kind === "fingerprint" ? key.toLowerCase() : fingerprint(key);
      names.set(print, name);
    },
  );
  return (print) => names().get(print);
}

function sharedKeysOf(path: string, takesHex: boolean): (name: string) => string[] | undefined {
  const keys = watchCallers(
    path,
    () => new Map<string, string[]>(),
    (keys, { name, key, kind }) => {
      if (kind === "public") {
        throw new TypeError(
          "A public key needs the server's key pair, and cannot stand beside shared keys",
        );
      }
      if (kind === "fingerprint" && !takesHex) {
        throw new TypeError(
          "A fingerprint needs the server's key pair. If this is a shared key, give --shared-keys",
        );
      }
      keys.set(name, [...keys.get(name) ?? [], key]);
    },
  );
  return (name) => keys().get(name);
}
