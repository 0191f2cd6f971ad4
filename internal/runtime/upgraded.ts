/**
 * Whether a handler has upgraded the request. That takes the connection away from it, which shows as
 * a missing address or as an error. A runtime that shows neither is left to answer as it sees fit.
 */
export function wasUpgraded(info: { readonly remoteAddr: unknown }): boolean {
  try {
    return info.remoteAddr === undefined;
  } catch {
    return true;
  }
}
