// What a sealed socket adds to HTTP; see "Sockets" in docs/format.md.

import { MAX_PAD } from "../limits.ts";

/** The subprotocol of a sealed socket. The sealed request follows it in the list that is offered. */
export const SEALED_PROTOCOL = "veil.socket.1";
export const PROTOCOL_HEADER = "sec-websocket-protocol";
/** In the sealed head of the 101: the ms between heartbeats, a space, and the padding. */
export const TERMS_HEADER = "veil-socket";

export interface SocketTerms {
  /** In ms. */
  keepAlive: number;
  /** Each frame of a message is padded to a multiple of this many bytes. */
  pad: number;
}

export function formatTerms({ keepAlive, pad }: SocketTerms): string {
  return `${keepAlive === Infinity ? 0 : Math.ceil(keepAlive)} ${pad}`;
}

/** Gives `undefined` for terms that are malformed. Later words are ignored. */
export function parseTerms(text = ""): SocketTerms | undefined {
  const [, keepAlive, pad] = /^(\d{1,10}) ([1-9]\d{0,4})(?: |$)/.exec(text) ?? [];
  if (!(Number(pad) <= MAX_PAD && Number(keepAlive) < 2 ** 31)) return undefined;
  return { keepAlive: Number(keepAlive) || Infinity, pad: Number(pad) };
}

export function wantsWebSocket(headers: { get(name: string): string | null }): boolean {
  return headers.get("upgrade")?.toLowerCase().includes("websocket") === true;
}

export function protocolsIn(header: string | null | undefined): string[] {
  return header?.match(/[^\s,]+/g) ?? [];
}
