// Decides whether a request may become a WebSocket, and makes it one.

import { wantsWebSocket } from "../../internal/http/socket.ts";
import { CloseCode, type Link } from "../../internal/sockets/link.ts";
import { PlainLink } from "../../internal/sockets/plain_link.ts";
import { HttpError, problem } from "../http_error.ts";
import type { Connection, RequestContext } from "../request/request_context.ts";
import { CLOSED, FEEDS } from "../serving/feeds.ts";
import type { SocketPlan } from "./plan.ts";

/** Takes a handler's plan for a socket. It throws if the request cannot become one. */
export function admitSocket(plan: SocketPlan, context: RequestContext): void {
  if (context.socket === plan) return;
  try {
    const { method, headers } = context.received;
    if (method !== "GET" || !wantsWebSocket(headers)) {
      throw new HttpError(426, "This route is a WebSocket", { headers: { upgrade: "websocket" } });
    }
    checkOrigin(context);
  } catch (error) {
    plan.abandon?.();
    throw error;
  }
  context.socket?.abandon?.();
  context.socket = plan;
}

/** A browser lets any page open a socket to any server, and sends that server's cookies with it. */
export function checkOrigin(context: RequestContext): void {
  if (!isForeign(context) || context.originMay === "send cookies") return;
  if (context.originMay === undefined) {
    throw new HttpError(403, "A page of another origin may open a socket only if cors allows it");
  }
  // The channel has taken the browser's cookies out by now.
  if (!context.isInChannel && context.received.headers.get("cookie") !== null) {
    throw new HttpError(403, "A socket from another origin has cookies, so cors needs credentials");
  }
}

export function isForeign({ received: { headers } }: RequestContext): boolean {
  const origin = headers.get("origin");
  if (origin === null) return false;
  const host = URL.parse(origin)?.host;
  return ![headers.get("host"), headers.get("x-forwarded-host")?.split(",")[0]].some((own) =>
    host && own?.toLowerCase().replace(/:(?:80|443)$/, "") === host
  );
}

/** Gives the response to send. That is `response` itself if middleware has put another in the 101's place. */
export function upgrade(
  request: Request,
  response: Response,
  context: RequestContext,
  connection: Connection | undefined,
): Response {
  const plan = context.socket!;
  if (response.status !== 101) return plan.abandon?.(), response;
  // Deno's request throws at every use after an upgrade, and a handler may still want to read it.
  const [{ url, method }, headers] = [request, new Headers(request.headers)];
  context.keepAddress();
  let upgraded: Deno.WebSocketUpgrade;
  try {
    upgraded = Deno.upgradeWebSocket(request, {
      // In seconds. Deno pings after half of it. A sealed socket has its own heartbeat.
      idleTimeout: context.sealLink || plan.keepAlive === Infinity ? 0 : plan.keepAlive / 500,
    });
  } catch (error) {
    plan.abandon?.();
    return problem(400, `The request cannot become a WebSocket: ${(error as Error).message}`);
  }
  for (const [name, value] of Object.entries({ url, method, headers })) {
    Object.defineProperty(request, name, { value });
  }
  const { socket, response: sent } = upgraded;
  // The subprotocol is among these. Deno's own option fails if the client's list has no spaces.
  for (const [name, value] of response.headers) {
    if (!sent.headers.has(name) || name === "set-cookie") sent.headers.append(name, value);
  }
  const closed = run(socket, plan, context, connection);
  return connection?.[FEEDS] ? Object.assign(sent, { [CLOSED]: closed }) : sent;
}

/** Starts the plan when the socket opens. The promise settles when the WebSocket has closed. */
function run(
  socket: WebSocket,
  plan: SocketPlan,
  context: RequestContext,
  connection: Connection | undefined,
): Promise<void> {
  let link: Link | undefined;
  let isStopping = false;
  const stop = (): void => {
    isStopping = true;
    link?.abort(CloseCode.GoingAway, "the server is stopping");
  };
  const completed = new Promise<void>((resolve) => {
    const onEnd = (): void => {
      if (link === undefined) plan.abandon?.();
      resolve();
    };
    socket.addEventListener("close", onEnd);
    socket.addEventListener("error", onEnd);
  });
  connection?.[FEEDS]?.add({ completed }, { stop });
  socket.onopen = () => {
    link = context.sealLink?.(socket) ?? new PlainLink(socket, plan.messageLimit);
    link.isServer = true;
    if (isStopping) stop();
    plan.run(link, {
      valueLimit: context.limited.limits.valueLimit,
      onError: (error) => context.policy.onError(error, context),
    });
  };
  return completed;
}
