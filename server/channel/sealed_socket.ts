// A socket in the channel. Its opening is an ordinary sealed GET, which travels as a subprotocol.
//
// Deno gathers a WebSocket's messages without a limit, and cannot cut its peer off. So the upgrade is
// made only after the request has passed the replay check, the middleware and the handler.

import { randomBytes } from "../../internal/bytes.ts";
import {
  formatTerms,
  PROTOCOL_HEADER,
  protocolsIn,
  SEALED_PROTOCOL,
  TERMS_HEADER,
} from "../../internal/http/socket.ts";
import { CloseCode } from "../../internal/sockets/link.ts";
import type { ServerExchange } from "../../veil/channel/exchange.ts";
import { SealedLink } from "../../veil/sealed_link.ts";
import { HttpError } from "../http_error.ts";
import { markWhole } from "../replies/whole.ts";
import type { RequestContext } from "../request/request_context.ts";
import { isForeign } from "../sockets/upgrade.ts";
import type { RevocationCheck } from "./revocation_check.ts";
import { splitHeaders } from "./seal_reply.ts";

/** The sealed request within an upgrade, and the outer headers that its handler may see. */
export function readOpening(context: RequestContext): { header: string; headers: Headers } {
  const { method, headers: received } = context.limited.source;
  const [protocol, header] = protocolsIn(received.get(PROTOCOL_HEADER));
  if (method !== "GET" || protocol !== SEALED_PROTOCOL || header === undefined) {
    throw new HttpError(
      400,
      "A WebSocket cannot be opened through the sealed channel unless it is sealed too",
    );
  }
  const headers = new Headers([...received]);
  // `fetch` would not have sent the cookies of another origin.
  if (isForeign(context) && context.originMay !== "send cookies") headers.delete("cookie");
  return { header, headers };
}

/** Gives the 101 that shows on the wire. The handler's own becomes the socket's first message. */
export function sealSocket(
  response: Response,
  context: RequestContext,
  exchange: ServerExchange,
  revocation: RevocationCheck | undefined,
): Response {
  const plan = context.socket!;
  const { outer, headers } = splitHeaders(response);
  headers.set(TERMS_HEADER, formatTerms(plan));
  const { header, keys } = exchange.sealSocket({ length: 0, headers }, randomBytes);
  context.sealLink = (socket) => {
    socket.send(header);
    const link = new SealedLink(socket, keys, plan, plan.messageLimit);
    const stopWatching = revocation?.watch(({ status, message }) => {
      link.discard();
      link.abort(CloseCode.Status + status, message);
    });
    if (stopWatching) link.onEnd(stopWatching);
    return link;
  };
  outer.push([PROTOCOL_HEADER, SEALED_PROTOCOL]);
  return markWhole(new Response(null, { status: 101, headers: outer }));
}
