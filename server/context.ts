/** What a handler or middleware knows about the request. */
export interface Context<Provided = unknown, PathParams = Record<string, string | undefined>> {
  /**
   * The request. Reading its body is subject to the route's size and time limits, except that
   * middleware has no time limit on a body that the route declares and whose stated length fits.
   */
  readonly request: Request;
  /** The path that was matched, normalised and still percent-encoded. */
  readonly path: string;
  /** The pattern that matched, such as `"/items/:id"`. It is `undefined` if no route did. */
  readonly route?: string;
  /** The path's parameters, decoded once. */
  readonly params: PathParams;
  /** The peer's address, to be read before the reply is sent. Absent when there is no socket. */
  readonly remoteAddr: Deno.NetAddr | undefined;
  /**
   * Which key opened a sealed request: its place in the array of keys, where 0 is the newest. In a
   * session it is the fingerprint of the server's key.
   */
  readonly openedWith?: number | string;
  /** The values that middleware passed to `next`. */
  readonly provided: Provided;
}
