// Keeps what is derived for a fleet's callers, which takes a third off the time of a small request.
// Only a key that has opened a request gets in, so strangers can neither fill these caches nor flush
// them. The lookup is still asked each time, so a revocation is not delayed.

import { Recent } from "./recent.ts";

/** Up to twice as many are held, at about 1.5 KB each. */
const CALLERS = 20_000;

/** Cipher keys, by the text of the key. */
export const provenKeys: Recent<Uint8Array> = /* @__PURE__ */ new Recent(CALLERS);

/** What `callerKey` gave, by the caller's name. */
export const provenCallers: Recent<Derivation> = /* @__PURE__ */ new Recent(CALLERS);

export interface Derivation {
  caller: string;
  /** Copies of the master keys' bytes. */
  masters: Uint8Array[];
  keys: string[];
}

/** The latest that are not proven yet, by each key that they gave. */
export const unproven: Recent<Derivation> = /* @__PURE__ */ new Recent(256);

/** On a cipher key: the text that it is the hash of. */
export const TEXT: unique symbol = Symbol("text");

/** Says that this cipher key has opened a request. */
export function prove(key: Uint8Array & { [TEXT]?: string }): void {
  const text = key[TEXT];
  if (text === undefined) return;
  if (provenKeys.get(text) === undefined) provenKeys.set(text, key);
  const derivation = unproven.get(text);
  if (derivation !== undefined) provenCallers.set(derivation.caller, derivation);
}
