// What `call` and `upload` share: their flags, and a client for a whole URL.

import { type Client, ClientBuilder, Target } from "../client/mod.ts";
import { Misuse, parseDuration } from "./command.ts";

export const REQUEST_FLAGS = {
  header: { type: "string", short: "H", multiple: true },
  timeout: { type: "string" },
  retry: { type: "string" },
} as const;

export function parseLimits(
  { timeout, retry }: { timeout?: string; retry?: string },
): { timeout: number; retries: number | undefined } {
  if (!/^\d{1,6}$/.test(retry ?? "0")) throw new Misuse("--retry takes a whole number");
  return {
    timeout: parseDuration(timeout, "timeout") ?? 30_000,
    retries: retry === undefined ? undefined : Number(retry),
  };
}

export function headersOf({ header = [] }: { header?: string[] }): [string, string][] {
  return header.map((text) => {
    const colon = text.indexOf(":");
    if (colon < 1) throw new Misuse('--header takes "Name: value"');
    return [text.slice(0, colon), text.slice(colon + 1)];
  });
}

/** The client's target is `base`, which is all of the URL but its `last` segment and its query. */
export function clientFor(
  address: string,
  setUp: (builder: ClientBuilder) => ClientBuilder,
): { client: Client; base: string; last: string } {
  const url = URL.parse(address);
  if (url === null) throw new Misuse("Expected a URL that starts with http or https");
  // A target's path is taken as it is, where a request's might be read as a pattern.
  const last = url.pathname.slice(url.pathname.lastIndexOf("/")).replace(/^\/:/, "/%3A") +
    url.search;
  const target = Target.Remote(URL.parse(".", url) ?? address);
  return { client: setUp(new ClientBuilder(target)).build(), base: target.url, last };
}
