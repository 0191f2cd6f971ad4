// Callers who share a key with the server: one key for all, or one for each from a lookup.

import { equalBytes } from "@noble/ciphers/utils.js";
import { randomBytes } from "../../internal/bytes.ts";
import { withinStoreTimeout } from "../../internal/limits.ts";
import { fromUtf8 } from "../../internal/text.ts";
import { LOOKUP_TIMEOUT } from "../../veil/channel/admission.ts";
import { Mode } from "../../veil/channel/exchange.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { KEY_LENGTH } from "../../veil/cipher.ts";
import {
  borrowKeyring,
  forAdmitting,
  keyHint,
  type Keyring,
  type SerializationKey,
  toKeyring,
} from "../../veil/key.ts";
import { prove } from "../../veil/proven.ts";
import type { Callers, Identified } from "./callers.ts";
import type { Refusals } from "./refusals.ts";

/**
 * Gives a caller's key, its keys during a rotation, or `undefined` to refuse it. It is asked on
 * every request, and before anything is known to be authentic: the name may be any text.
 */
export type KeyLookup = (
  caller: string,
) => SerializationKey | undefined | null | PromiseLike<SerializationKey | undefined | null>;

export function sharedKeys(given: SerializationKey | KeyLookup): Callers {
  const known = typeof given === "function" ? given : forAdmitting(toKeyring(given));
  const lookup = typeof known === "function" ? known : undefined;
  let nobodysKey: ChannelKey | undefined;
  return {
    mode: Mode.SharedKey,
    async identify(envelope, refusals): Promise<Identified> {
      const name = fromUtf8(envelope.caller);
      if (name === undefined) throw refusals.refusal("cipher");
      const caller = name || undefined;
      refusals.caller = caller ? { name, authentic: false } : undefined;
      const ring = typeof known === "function" ? await lookUp(known, name, refusals) : known;
      if (ring === undefined) {
        // The same work as for a wrong key, so that the time taken does not tell the two apart.
        envelope.open(nobodysKey ??= new ChannelKey(randomBytes(KEY_LENGTH)));
        throw refusals.refusal("unknown-caller", claimed(name) || " (it names no caller)");
      }
      for (const [openedWith, key] of ring.entries()) {
        const prepared = prepare(key);
        const exchange = envelope.open(prepared.key);
        if (exchange === undefined) continue;
        if (lookup === undefined) return { exchange, caller, owner: caller, openedWith };
        prove(key);
        refusals.caller = { name, authentic: true };
        // The caller may go on for as long as the key that it used is among its keys.
        const confirm = async (): Promise<void> => {
          const ring = await lookUp(lookup, name, refusals);
          if (ring?.some((other) => equalBytes(other, prepared.bytes))) return;
          throw refusals.refusal("unknown-caller", `${claimed(name)}, since it was revoked`);
        };
        return { exchange, caller, owner: caller, openedWith, confirm };
      }
      throw refusals.refusal("cipher", claimed(name) + keyHint(ring));
    },
  };
}

/** Each entry holds a copy of its key, since the owner of raw bytes may write another key over them. */
const preparedKeys = new WeakMap<Uint8Array, { bytes: Uint8Array; key: ChannelKey }>();

function prepare(bytes: Uint8Array): { bytes: Uint8Array; key: ChannelKey } {
  const known = preparedKeys.get(bytes);
  if (known && equalBytes(known.bytes, bytes)) return known;
  const prepared = { bytes: new Uint8Array(bytes), key: new ChannelKey(bytes) };
  preparedKeys.set(bytes, prepared);
  return prepared;
}

async function lookUp(
  lookup: KeyLookup,
  name: string,
  refusals: Refusals,
): Promise<Keyring | undefined> {
  if (name === "") return undefined;
  try {
    const key = await withinStoreTimeout(lookup(name), "look up a key", LOOKUP_TIMEOUT);
    // Looked up in a plain object, a name such as "constructor" or "__proto__" finds one of these.
    const isInherited = typeof key === "function" || key as unknown === Object.prototype;
    if (key == null || isInherited || (Array.isArray(key) && key.length === 0)) return undefined;
    return forAdmitting(borrowKeyring(key));
  } catch (error) {
    throw refusals.outage(error, "The caller's key cannot be looked up");
  }
}

/** Anyone can claim any name, so it must not be able to forge log lines or drive a terminal. */
function claimed(name: string): string {
  const escape = (text: string): string => `\\u{${text.codePointAt(0)?.toString(16)}}`;
  return name && ` (it names ${JSON.stringify(name).replace(/[\p{C}\p{Zl}\p{Zp}]/gu, escape)})`;
}
