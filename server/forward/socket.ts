// Carries a WebSocket between the caller and the service, message by message.

import { PROTOCOL_HEADER, protocolsIn } from "../../internal/http/socket.ts";
import { after } from "../../internal/limits.ts";
import { CloseCode, type Link } from "../../internal/sockets/link.ts";
import { PlainLink } from "../../internal/sockets/plain_link.ts";
import { HttpError } from "../http_error.ts";
import type { RequestContext } from "../request/request_context.ts";
import { SocketReply } from "../sockets/plan.ts";
import { DEFAULT_KEEP_ALIVE } from "../sockets/reply.ts";
import { checkOrigin } from "../sockets/upgrade.ts";
import { ServiceSocket } from "./service_socket.ts";
import type { ServiceRequest } from "./transport.ts";

/** Opens a socket to the service. It throws an `HttpError` if the caller is to be told why it failed. */
export type Dial = (request: {
  url: string;
  /** The URL's path and query, as the caller spelled them. */
  target: string;
  headers: Record<string, string>;
  protocols: string[];
  messageLimit: number;
  signal: AbortSignal;
}) => Promise<{ link: Link; protocol: string; cookies?: string[] }>;

export const dialPlain: Dial = async (
  { url, target, headers, protocols, messageLimit, signal },
) => {
  const { protocol, host, hostname, port } = new URL(url);
  const isSecure = protocol === "https:";
  const address = {
    hostname: hostname.replace(/^\[|\]$/g, ""),
    port: Number(port || (isSecure ? 443 : 80)),
  };
  const connection = await Deno.connect({ ...address, signal });
  connection.setNoDelay(true);
  connection.setKeepAlive(true);
  const socket = new ServiceSocket(
    isSecure ? await Deno.startTls(connection, address) : connection,
  );
  signal.addEventListener("abort", () => socket.terminate());
  try {
    const offer = protocols.length > 0 && { [PROTOCOL_HEADER]: protocols.join(", ") };
    const answer = await socket.shakeHands(target, { host, ...headers, ...offer });
    if (answer.status >= 400) throw new HttpError(answer.status, "The service refused the socket");
    if (answer.status !== 101) throw new Error("it answered with a redirect");
    const link = new PlainLink(socket as unknown as WebSocket, messageLimit);
    socket.refusesSize = (length) => link.refusesSize(length);
    socket.listen();
    const cookies = answer.headers.getSetCookie();
    return { link, protocol: answer.headers.get(PROTOCOL_HEADER) ?? "", cookies };
  } catch (error) {
    socket.terminate();
    throw error;
  }
};

export async function forwardSocket(
  dial: Dial,
  { origin, timeout, messageLimit }: { origin: URL; timeout: number; messageLimit: number },
  { target, headers: given }: ServiceRequest,
  context: RequestContext,
): Promise<Response> {
  checkOrigin(context);
  const protocols = protocolsIn(given.get(PROTOCOL_HEADER));
  const headers = Object.fromEntries(
    [...given].filter(([name]) => !name.startsWith("sec-websocket-")),
  );
  const timer = new AbortController();
  const cancel = after(timeout, () => timer.abort());
  const request = { url: origin.origin + target, target, headers, protocols, messageLimit };
  const { link: service, protocol, cookies = [] } = await dial({ ...request, signal: timer.signal })
    .catch((error) => {
      if (error instanceof HttpError && !timer.signal.aborted) throw error;
      // The runtime's message may have the URL, whose query may have travelled sealed.
      const reason = timer.signal.aborted
        ? `it took over ${timeout} ms`
        : String(error.message).replace(/\?\S*/g, "");
      context.policy.onError(
        new Error(`Cannot open a socket to ${origin.origin}: ${reason}`),
        context,
      );
      throw timer.signal.aborted
        ? new HttpError(504, "The service did not answer in time")
        : new HttpError(502, "The service cannot be reached, or did not take the socket");
    }).finally(cancel);
  const answered = cookies.map((cookie): [string, string] => ["set-cookie", cookie]);
  if (protocol) answered.push([PROTOCOL_HEADER, protocol]);
  return new SocketReply({
    keepAlive: DEFAULT_KEEP_ALIVE,
    pad: 1,
    messageLimit,
    run: (caller) => Promise.all([relay(caller, service), relay(service, caller)]),
    abandon: () => service.cut("the caller's socket was never opened"),
  }, answered);
}

/** Passes on each message, and then the way in which `from` ended. */
async function relay(from: Link, to: Link): Promise<void> {
  // A peer that has stopped reading must not keep the other half of a broken link open.
  from.onEnd(({ cause }) =>
    cause === "closed" || to.unsent === 0 || to.cut("the other side ended")
  );
  for (let message; (message = await from.next()) !== undefined;) await to.send(message);
  const { code, reason } = from.ending!;
  if (code === CloseCode.Cut) to.cut(reason);
  else to.close(code, reason);
}
