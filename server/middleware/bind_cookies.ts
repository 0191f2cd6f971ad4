// `bindCookies`: cookies travel outside the channel's seal, so this seals each for its one caller.

import { fromBase64Url, toBase64Url, utf8 } from "../../internal/bytes.ts";
import { fromLatin1, latin1 } from "../../internal/text.ts";
import { sealBlob, tryOpenBlob } from "../../veil/blob.ts";
import { forAdmitting, type Keyring, type SerializationKey, toKeyring } from "../../veil/key.ts";
import { COOKIE_NAME, MAX_COOKIE_LENGTH } from "../cookie.ts";
import { HttpError } from "../http_error.ts";
import { ownContext } from "../request/request_context.ts";
import { withHeaders } from "../request/source.ts";
import { type Middleware, PASSES_ON } from "./middleware.ts";

/**
 * Middleware that makes the named cookies useless to whoever copies them. It seals their values for
 * the channel's caller as they leave, and opens them as they come back. A cookie that was bound to
 * another caller, or to none, never reaches the handler. Put it after `sealedChannel`.
 *
 * @example
 * ```ts
 * import { bindCookies, forward, generateKey, sealedChannel, Server } from "@toolkit-zero/core";
 * import { generateKeyPair, publicKeyServer } from "@toolkit-zero/core/public-key";
 *
 * const { secretKey } = await generateKeyPair();
 * new Server().use(sealedChannel(publicKeyServer(secretKey)))
 *   .use(bindCookies(generateKey(), ["connect.sid"]))
 *   .use(forward("http://127.0.0.1:3000"));
 * ```
 *
 * @param key Known to the server alone. Of an array, the first seals and any opens.
 * @throws {TypeError} If the key cannot be used, or `names` is not a list of cookies' names.
 */
export function bindCookies(key: SerializationKey, names: readonly string[]): Middleware {
  const keys = forAdmitting(toKeyring(key));
  const isName = (name: unknown): boolean => typeof name === "string" && COOKIE_NAME.test(name);
  if (!Array.isArray(names) || names.length === 0 || !names.every(isName)) {
    throw new TypeError('Cannot use bindCookies: expected a list of names, such as ["session"]');
  }
  const [exact, folded] = [new Set(names), new Set(names.map(fold))];

  /** Gives the pair as the handler is to see it, or nothing. */
  function open(pair: string, caller: string | undefined): string[] {
    const [name, value] = split(pair);
    // Some services also part cookies at commas or spaces, or read other spellings of a name.
    const hidesOne = (part: string): boolean =>
      part.includes("=") && folded.has(fold(split(part)[0]));
    if (!exact.has(name)) return [pair, ...pair.split(/[\s,]/)].some(hidesOne) ? [] : [pair];
    const opened = caller && tryOpenBlob(fromBase64Url(value), keys, contextOf(name, caller));
    return opened ? [`${name}=${fromLatin1(opened)}`] : [];
  }

  const middleware: Middleware = async (given, next) => {
    const context = ownContext(given, "bindCookies");
    if (!context.isInChannel) {
      throw new TypeError("Cannot use bindCookies: it must come after sealedChannel");
    }
    const { authenticCaller: caller, limited: { source, query, owner } } = context;
    const sent = source.headers.get("cookie");
    if (sent !== null) {
      const headers = new Headers([...source.headers]);
      const cookie = sent.split(";").flatMap((pair) => open(pair.trim(), caller)).join("; ");
      if (cookie) headers.set("cookie", cookie);
      else headers.delete("cookie");
      context.replaceRequest(withHeaders(source, headers), query, owner);
    }
    const response = await next();
    try {
      const lines = response.headers.getSetCookie()
        .map((line) => exact.has(split(line)[0]) ? bind(line, keys, caller) : line);
      response.headers.delete("set-cookie");
      for (const line of lines) response.headers.append("set-cookie", line);
      return response;
    } catch (error) {
      response.body?.cancel().catch(() => {});
      throw error;
    }
  };
  return Object.assign(middleware, { [PASSES_ON]: true });
}

/** Seals the value in a `Set-Cookie` header. */
function bind(line: string, [key]: Keyring, caller: string | undefined): string {
  const [, pair = "", attributes = ""] = /^([^;]*)(.*)$/s.exec(line)!;
  const [name, value] = split(pair);
  if (value === "" || isExpired(attributes)) return line;
  if (caller === undefined) {
    throw new HttpError(403, `The cookie ${name} is given only to a caller that has its own key`);
  }
  const blob = sealBlob(latin1(value), key, contextOf(name, caller));
  const token = toBase64Url(blob);
  if (name.length + token.length <= MAX_COOKIE_LENGTH) return `${name}=${token}${attributes}`;
  throw new RangeError(
    `Cannot bind the cookie ${name}: sealed, it takes over the ${MAX_COOKIE_LENGTH} bytes that browsers keep`,
  );
}

/** The last of each attribute counts, and `Max-Age` wins over `Expires` (RFC 6265, section 5.3). */
function isExpired(attributes: string): boolean {
  const last = (pattern: RegExp): string | undefined =>
    [...attributes.matchAll(pattern)].at(-1)?.[1];
  const maxAge = last(/;\s*max-age\s*=\s*(-?\d+)\s*(?=;|$)/gi);
  if (maxAge !== undefined) return Number(maxAge) <= 0;
  // A browser's clock may be behind ours. A cookie that ended only just now would still live there.
  return Date.parse(last(/;\s*expires\s*=([^;]*)/gi) ?? "") < Date.now() - 86_400_000;
}

function contextOf(name: string, caller: string): Uint8Array {
  return utf8(`veil bound cookie ${name} ${caller}`, "caller");
}

function split(pair: string): [name: string, value: string] {
  const [, name = "", value = ""] = /^([^=]*)=?(.*)$/s.exec(pair)!;
  return [name.trim(), value.trim()];
}

/** PHP reads `a.b`, `a_b` and `a%2Eb` as one name, and ASP.NET ignores case. */
function fold(name: string): string {
  return name.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)))
    .toLowerCase().replace(/^"|"$/g, "").replace(/[^a-z\d-]/g, "_");
}
