// The headers that a handler sees behind the channel.

import type { Head } from "../../veil/channel/head.ts";
import type { HeaderSource } from "../request/source.ts";

/** Browsers and proxies state these, and a caller must not be able to overrule them. */
export const STATED_OUTSIDE =
  /^(?:host|origin|via|forwarded|x-forwarded-.*|x-real-ip|cf-connecting-ip|sec-fetch-.*)$/;
/** Runtimes add these by themselves. A caller who sealed one meant that one. */
const SEALED_FIRST = /^(?:cookie|referer|user-agent|accept-language|x-request-id|traceparent)$/;

/** Frameworks join a host and a path into a URL. A slash or a `?` in the host would change the path. */
export function isHost(text: string): boolean {
  return /^(?:[\w.~%-]+|\[[\w:.%]+\])(?::\d*)?$/.test(text);
}

/** The sealed headers, and those from outside that are allowed beside them. */
export class OpenedHeaders implements HeaderSource {
  readonly #sealed: Map<string, string>;
  readonly #outer: HeaderSource;

  /** It takes over the head's map. */
  constructor({ headers, length }: Head, outer: HeaderSource, hasBody: boolean) {
    headers.delete("transfer-encoding");
    if (hasBody && length !== undefined) headers.set("content-length", String(length));
    else headers.delete("content-length");
    this.#sealed = headers;
    this.#outer = outer;
  }

  get(name: string): string | null {
    const sealed = this.#sealed.get(name) ?? null;
    if (name === "host" || name === "x-forwarded-host") {
      // A sealed host of either kind must not overrule the one that a proxy has seen.
      const host = this.#outer.get(name) ?? (this.#outer.get("host") === null ? sealed : null);
      return host?.split(/, */).every(isHost) ? host : null;
    }
    if (STATED_OUTSIDE.test(name)) return this.#outer.get(name) ?? sealed;
    return sealed ?? (SEALED_FIRST.test(name) ? this.#outer.get(name) : null);
  }

  *[Symbol.iterator](): Iterator<[string, string]> {
    for (const name of new Set([...this.#sealed, ...this.#outer].map(([name]) => name))) {
      const value = this.get(name);
      if (value !== null) yield [name, value];
    }
  }
}
