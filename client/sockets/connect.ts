// Opens a socket, plain or sealed, under a call's retries, time limit and signal.
//
// A WebSocket does not show why it was refused. So after a failure, the same request is sent once
// more with `fetch`. The server treats it alike, but answers 426 where it would have upgraded.

import { CHANNEL_HEADER } from "../../internal/http/headers.ts";
import {
  parseTerms,
  PROTOCOL_HEADER,
  SEALED_PROTOCOL,
  TERMS_HEADER,
} from "../../internal/http/socket.ts";
import type { Link } from "../../internal/sockets/link.ts";
import { openPlain, whenReady } from "../../internal/sockets/open.ts";
import { SealedLink } from "../../veil/sealed_link.ts";
import type { ClientSettings, WebSocketClass } from "../call/call.ts";
import { failureOf, statusError } from "../call/decode.ts";
import { driveCall } from "../call/pipeline.ts";
import { broken, ClientError, errorOf, FinalError } from "../error.ts";
import { attempt, seal } from "../layers/channel.ts";
import { type Incoming, type Next, type Outgoing, type Steps, toWire } from "../layers/layer.ts";
import { Retry } from "../layers/retry.ts";
import { Clock } from "../transport/clock.ts";
import { canStreamUploads } from "../transport/launch.ts";

export interface Opened {
  link: Link;
  /** The subprotocol that the server chose, if any. */
  protocol: string;
}

type Settings = Pick<ClientSettings, "timeout" | "retries" | "channel" | "fetch" | "webSocket">;

/** The words of a server from before sockets could be sealed. */
const NOT_SUPPORTED = "A WebSocket cannot be opened through the sealed channel";

export async function connect(
  request: Outgoing,
  { timeout, retries, channel, fetch, webSocket }: Settings,
  signal: AbortSignal | undefined,
): Promise<Opened> {
  const Class = socketClass(webSocket);
  let opened: Opened | undefined;

  /** Gives the reply that stands for an open socket, or else why it did not open. */
  function* open(start: (signal: AbortSignal) => Promise<Opened>): Steps<Incoming | Error> {
    const giveUp = new AbortController();
    const opening = start(giveUp.signal).catch((error: Error) => error);
    try {
      const outcome = (yield { shared: opening }) as Opened | Error;
      if (outcome instanceof ClientError) throw outcome;
      if (!("link" in outcome)) return outcome;
      opened = outcome;
      return { status: 101, headers: new Map(), body: null, isAuthentic: true };
    } catch (error) {
      giveUp.abort();
      opening.then((late) => "link" in late && late.link.cut("it was given up"));
      throw error;
    }
  }

  const plain: Next = function* () {
    const { url, headers } = request;
    const hasHeaders = Object.keys(headers).length > 0;
    if (hasHeaders && !canStreamUploads()) {
      throw new TypeError(
        `${request.failedTo}: a browser cannot give a WebSocket headers, except in the sealed channel`,
      );
    }
    const socket = new Class(socketUrl(url), hasHeaders ? { headers } : undefined);
    const outcome = yield* open(async (signal) => ({
      link: await openPlain(socket, request.replyLimit, signal),
      protocol: "",
    }));
    return outcome instanceof Error ? explain(yield* toWire(request), outcome) : outcome;
  };

  const sealed: Outgoing["attempt"] = function* (_, next, sender, sentAt) {
    const upgrading = { ...request, headers: { ...request.headers, upgrade: "websocket" } };
    const { exchange, sealed: { url, headers } } = seal(upgrading, sender, sentAt);
    const socket = new Class(socketUrl(url), [SEALED_PROTOCOL, headers[CHANNEL_HEADER]!]);
    const outcome = yield* open((signal) =>
      whenReady(socket, "onmessage", signal, (first) => {
        const answer = typeof first === "string" ? exchange.openSocket(first) : undefined;
        const terms = parseTerms(answer?.head.headers.get(TERMS_HEADER));
        if (!answer || !terms) {
          const reason =
            "the socket's first message was altered, or was not sealed for this request";
          throw errorOf(request, "serialization", reason);
        }
        const link = new SealedLink(socket, answer.keys, terms, request.replyLimit);
        return { link, protocol: answer.head.headers.get(PROTOCOL_HEADER) ?? "" };
      })
    );
    if (!(outcome instanceof Error)) return { reply: outcome };
    const { reply, proof } = yield* attempt(upgrading, next, sender, sentAt);
    return { reply: explain(reply, outcome), proof };
  };

  function explain(reply: Incoming, failure: Error): Incoming {
    // Deno and `ws` do tell the status. A service behind `forward` may refuse only a real upgrade.
    const told = Number(/(?:status code|server response): (40[13])/.exec(failure.message)?.[1]);
    if (told && reply.status === 426 && !channel) {
      return { ...reply, status: told, body: undefined };
    }
    if (reply.status === 426) {
      const advice = "does a proxy drop the header Upgrade, or does cors not allow this page?";
      const reason = `the route is a socket, but the WebSocket did not open (${advice})`;
      throw errorOf(request, "transport", reason, { cause: broken(request, failure) });
    }
    if (reply.status < 300 && reply.status > 0) {
      throw new FinalError(
        "decode",
        `${request.failedTo}: the reply is not a socket (use reply.socket)`,
        {
          status: reply.status,
        },
      );
    }
    const isOld = reply.isAuthentic && Object(failureOf(reply)).detail === NOT_SUPPORTED;
    const explanation = "its version of toolkit-zero has no sealed sockets";
    return isOld ? { ...reply, explanation } : reply;
  }

  const clock = new Clock(timeout, false, signal);
  const steps = new Retry(retries, clock).layer(
    request,
    channel ? () => channel({ ...request, attempt: sealed }, toWire) : plain,
  );
  const reply = await driveCall(steps, request, clock, fetch);
  if (opened === undefined) throw statusError(request, reply);
  return opened;
}

export function socketClass(
  given: WebSocketClass | undefined,
): new (url: string, protocols?: unknown) => WebSocket {
  const Class = given ?? globalThis.WebSocket;
  if (typeof Class === "function") return Class as new () => WebSocket;
  throw new TypeError(
    'Cannot open a socket: this runtime has no WebSocket. Give the one of the package "ws" to ClientBuilder.webSocket, or as the option WebSocket of sealedWebSocket',
  );
}

function socketUrl(url: string): string {
  return url.replace(/^http/, "ws");
}
