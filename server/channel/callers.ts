// Finds out who sent a request through the channel.

import { equalBytes } from "@noble/ciphers/utils.js";
import { withinStoreTimeout } from "../../internal/limits.ts";
import { adopted, andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { readRequest, type Visible } from "../../veil/channel/exchange.ts";
import type { ExchangeKeys } from "../../veil/channel/keys.ts";
import {
  borrowKeyring,
  forAdmitting,
  KEY_LENGTH,
  keyHint,
  type Keyring,
  type SerializationKey,
} from "../../veil/key.ts";
import { prove } from "../../veil/proven.ts";
import { fromUtf8 } from "../../internal/text.ts";
import type { Refusals } from "./refusals.ts";
import { LOOKUP_TIMEOUT, RevocationCheck } from "./revocation_check.ts";

/**
 * Gives a caller's key, its keys during a rotation, or `undefined` to refuse it. It is asked on
 * every request, and before anything is known to be authentic: the name may be any text.
 */
export type KeyLookup = (
  caller: string,
) => SerializationKey | undefined | null | PromiseLike<SerializationKey | undefined | null>;

export interface Authentic {
  caller: string | undefined;
  sentAt: number;
  keys: ExchangeKeys;
  head: string;
  /** Which of the keys opened it: its place in the array, or the fingerprint of the server's own. */
  key: number | string;
  /** Present if the caller can be revoked. */
  standing: RevocationCheck | undefined;
}

let nobodysKey: Uint8Array | undefined;

/** Throws the one 403 unless the header was sealed for this request, with its caller's key. */
export function authenticate(
  header: string | null,
  visible: Visible,
  known: Keyring | KeyLookup,
  gate: Refusals,
): MaybePromise<Authentic> {
  if (header === null) throw gate.refusal("missing");
  const envelope = readRequest(header);
  const name = envelope && fromUtf8(envelope.caller);
  if (envelope === undefined || name === undefined) throw gate.refusal("cipher");
  gate.caller = name === "" ? undefined : { name, authentic: false };
  return andThen(typeof known === "function" ? lookUp(known, name, gate) : known, (ring) => {
    if (ring === undefined) {
      // The same work as for a wrong key, so that the time taken does not tell the two apart.
      envelope.open(nobodysKey ??= crypto.getRandomValues(new Uint8Array(KEY_LENGTH)), visible);
      throw gate.refusal("unknown-caller", { hint: claimed(name) || " (it names no caller)" });
    }
    for (const [index, key] of ring.entries()) {
      const opened = envelope.open(key, visible);
      if (opened === undefined) continue;
      const { keys, head } = opened;
      if (typeof known === "function") prove(key);
      const standing = typeof known === "function" ? standingOf(known, name, key, gate) : undefined;
      return {
        caller: name || undefined,
        sentAt: envelope.sentAt,
        keys,
        head,
        standing,
        key: index,
      };
    }
    throw gate.refusal("cipher", { hint: claimed(name) + keyHint(ring) });
  });
}

/** The caller may go on for as long as the key that it used is among its keys. */
function standingOf(
  lookup: KeyLookup,
  name: string,
  key: Uint8Array,
  gate: Refusals,
): RevocationCheck {
  return new RevocationCheck(async () => {
    const ring = await lookUp(
      (name) => withinStoreTimeout(lookup(name), "look up a key", LOOKUP_TIMEOUT),
      name,
      gate,
    );
    if (ring?.some((other) => equalBytes(other, key))) return;
    throw gate.refusal("unknown-caller", { hint: `${claimed(name)}, since it was revoked` });
  });
}

function lookUp(
  lookup: KeyLookup,
  name: string,
  gate: Refusals,
): MaybePromise<Keyring | undefined> {
  if (name === "") return undefined;
  const find = (): MaybePromise<Keyring | undefined> => andThen(adopted(lookup(name)), ringOf);
  return ask(find, gate, "The caller's key cannot be looked up");
}

/** Gives the answer at once if it is there at once. A failure to answer is a 503. */
export function ask<T>(
  question: () => T | PromiseLike<T>,
  gate: Refusals,
  failure: string,
): MaybePromise<T> {
  const failed = (error: unknown): never => {
    throw gate.outage(error, failure);
  };
  try {
    const answer = adopted(question());
    return answer instanceof Promise ? answer.catch(failed) : answer;
  } catch (error) {
    return failed(error);
  }
}

function ringOf(key: SerializationKey | undefined | null): Keyring | undefined {
  // Looked up in a plain object, a name such as "constructor" or "__proto__" finds one of these.
  const isInherited = typeof key === "function" || key as unknown === Object.prototype;
  if (key == null || isInherited || (Array.isArray(key) && key.length === 0)) return undefined;
  return forAdmitting(borrowKeyring(key));
}

/** Anyone can claim any name, so it must not be able to forge log lines or drive a terminal. */
function claimed(name: string): string {
  const escape = (text: string): string => `\\u{${text.codePointAt(0)?.toString(16)}}`;
  return name && ` (it names ${JSON.stringify(name).replace(/[\p{C}\p{Zl}\p{Zp}]/gu, escape)})`;
}
