/**
 * Sealing with no shared secret: sessions for the channel that have forward secrecy, and age files.
 * The keys are post-quantum.
 *
 * @example
 * ```ts
 * import { generateKeyPair, openWith, sealFor } from "@toolkit-zero/core/public-key";
 * import { assertEquals } from "@std/assert";
 *
 * const { secretKey, publicKey } = await generateKeyPair();
 * assertEquals(await openWith(await sealFor({ a: 1 }, publicKey), secretKey), { a: 1 });
 * ```
 *
 * @module
 */

export type { PublicKeyClient } from "./client/layers/channel.ts";
export type { PublicKeyServer } from "./server/channel/callers.ts";
export { publicKeyClient, type PublicKeyClientOptions } from "./client/layers/session.ts";
export { openStreamWith, openWith, sealFor, sealStreamFor } from "./veil/age/files.ts";
export { fingerprint, generateKeyPair, type KeyPair, publicKeyOf } from "./veil/age/keys.ts";
export {
  type CallerLookup,
  publicKeyServer,
  type PublicKeyServerOptions,
} from "./server/channel/public_key_server.ts";
export { RedisSessionStore, type SessionStore } from "./server/stores/session.ts";
