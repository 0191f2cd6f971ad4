/** Where a client sends its requests. */
export interface Target {
  /** The base URL, with no slash at its end. */
  readonly url: string;
}

/** Makes a {@linkcode Target}. */
export const Target: {
  /** A server on this machine, at 127.0.0.1. */
  Localhost(port: number): Target;
  /** A server at an `http:` or `https:` URL, which may have a path. In a page, `"/api"` alone will do. */
  Remote(url: string | URL): Target;
} = {
  Localhost(port: number): Target {
    if (!Number.isInteger(port) || port < 1 || port > 65535) {
      throw new RangeError("Cannot use the target: the port must be a whole number, 1 to 65535");
    }
    return Target.Remote(`http://127.0.0.1:${port}`);
  },
  Remote(url: string | URL): Target {
    // The URL is never quoted: it may hold a password.
    const page = /^\.{0,2}\//.test(String(url)) ? globalThis.location?.href : undefined;
    const parsed = page ? URL.parse(url, page) : URL.parse(url);
    if (parsed === null || !/^https?:$/.test(parsed.protocol)) {
      throw new TypeError(
        'Cannot use the target: expected a URL that starts with http or https (or, in a page, with "/")',
      );
    }
    if (parsed.username || parsed.password) {
      throw new TypeError("Cannot use the target: send credentials in a header, not in the URL");
    }
    if (parsed.search || parsed.hash) {
      throw new TypeError("Cannot use the target: its URL must have no query and no fragment");
    }
    return Object.freeze({ url: parsed.origin + parsed.pathname.replace(/\/+$/, "") });
  },
};
