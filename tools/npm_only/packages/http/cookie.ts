// A stand-in for @std/http/cookie. It checks nothing.

/** A cookie and its attributes. */
export interface Cookie {
  name: string;
  value: string;
  maxAge?: number;
  domain?: string;
  path?: string;
  secure?: boolean;
  httpOnly?: boolean;
  partitioned?: boolean;
  sameSite?: "Strict" | "Lax" | "None";
}

/** The request's cookies, by name. */
export function getCookies(headers: Headers): Partial<Record<string, string>> {
  const pairs = (headers.get("cookie") ?? "").matchAll(/([^=;\s]+)=([^;]*)/g);
  return Object.fromEntries(Array.from(pairs, ([, name, value]) => [name, value]));
}

/** Adds a Set-Cookie header. */
export function setCookie(headers: Headers, { name, value, ...attributes }: Cookie): void {
  const parts = Object.entries(attributes).filter(([, one]) => one !== undefined && one !== false)
    .map(([key, one]) => {
      const word = key === "maxAge" ? "Max-Age" : key.replace(/^./, (first) => first.toUpperCase());
      return one === true ? word : `${word}=${one}`;
    });
  headers.append("set-cookie", [`${name}=${value}`, ...parts].join("; "));
}
