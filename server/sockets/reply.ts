// `reply.socket`: checks each message, and turns the handler's end into a close.

import { checkCount, checkDuration, checkPad } from "../../internal/limits.ts";
import { assertOptions } from "../../internal/options.ts";
import { needDeno } from "../../internal/runtime/detect.ts";
import {
  assertSchema,
  describePlaces,
  type Schema,
  validateSync,
} from "../../internal/schema/standard.ts";
import { CloseCode, type Link, type Message } from "../../internal/sockets/link.ts";
import {
  isCleanClose,
  LinkSocket,
  type MessageSocket,
  type Side,
} from "../../internal/sockets/message_socket.ts";
import { typeName } from "../../internal/type_name.ts";
import { HttpError } from "../http_error.ts";
import { checkJson } from "../input/json_body.ts";
import { mismatch, validate } from "../input/validate.ts";
import { type SocketHost, SocketReply } from "./plan.ts";

/** Options of `reply.socket`. */
export interface SocketInit<
  Received = unknown,
  Sent = unknown,
  ClientSends = Received,
  ClientReceives = Sent,
> {
  /** Checks each message that comes. One that fails closes the socket with a 400. */
  receives?: Schema<ClientSends, Received>;
  /** A synchronous schema for each message that is sent. The client gets the schema's output. */
  sends?: Schema<Sent, ClientReceives>;
  /**
   * The ms between heartbeats. A link that stays silent for two or three of them counts as cut.
   * @default {15000}
   */
  keepAlive?: number;
  /**
   * The largest message that may come, in bytes.
   * @default {1048576}
   */
  messageLimit?: number;
  /** In the channel, pads each message to a multiple of this many bytes, in both directions. */
  pad?: number;
  /** Headers to send. `Sec-WebSocket-Protocol` chooses one of the client's subprotocols. */
  headers?: HeadersInit;
}

/** @internal */
export type SocketHandler<Sent, Received> = (socket: MessageSocket<Sent, Received>) => unknown;

export const DEFAULT_KEEP_ALIVE = 15_000;

/** What a handler's loop or `send` throws once its socket has ended. That is no fault of the server's. */
class SocketEnded extends Error {}

export function socketReply(handler: SocketHandler<unknown, unknown>, init?: SocketInit): Response {
  needDeno("reply with a socket");
  if (typeof handler !== "function") {
    throw new TypeError(
      `Cannot reply with a socket: expected a function, got ${typeName(handler)}`,
    );
  }
  assertOptions(init, "receives, sends");
  const { receives, sends, keepAlive = DEFAULT_KEEP_ALIVE, messageLimit = 2 ** 20 } = init ?? {};
  assertSchema(receives);
  assertSchema(sends);
  if (keepAlive === 0) throw new RangeError("Cannot use keepAlive: for none, give Infinity");
  return new SocketReply({
    keepAlive: checkDuration(keepAlive, "keepAlive"),
    messageLimit: checkCount(messageLimit, "messageLimit"),
    pad: checkPad(init?.pad),
    async run(link, host): Promise<void> {
      try {
        await handler(new LinkSocket(link, serverSide(link, host, receives, sends)));
        link.close();
      } catch (error) {
        const isAbort = link.ending && error instanceof Error && error.name === "AbortError";
        if (error instanceof HttpError) link.close(CloseCode.Status + error.status, error.message);
        else {
          // A handler that passes messages between sockets may have met the end of another.
          if (!isAbort && !(error instanceof SocketEnded && link.ending)) host.onError(error);
          link.close(CloseCode.Failure);
        }
      }
    },
  }, init?.headers);
}

function serverSide(link: Link, host: SocketHost, receives?: Schema, sends?: Schema): Side {
  function admit(count: number): void {
    if (count <= host.valueLimit) return;
    const detail = `The message has more values than the valueLimit of ${host.valueLimit}`;
    throw new HttpError(413, detail);
  }
  return {
    async read(message: Message): Promise<unknown> {
      try {
        const result = typeof message === "string"
          ? await checkJson(() => message, "message", receives, admit)
          : receives
          ? await validate(receives, message)
          : { value: message };
        if (result.issues) throw mismatch("message", result.issues);
        return result.value;
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        // Even if the handler catches this, it must not go on as if no message were missing.
        link.discard();
        link.abort(CloseCode.Status + error.status, error.message);
        throw new SocketEnded("The socket has ended: a message was refused");
      }
    },
    check: sends && ((value) => {
      const result = validateSync(sends, value);
      if (!result.issues) return result.value;
      throw new TypeError(`Cannot send the message: ${describePlaces(result.issues)}`);
    }),
    failure(ending): Error | undefined {
      const { cause, code, reason } = ending;
      // A page that is left closes its sockets with this code.
      if (isCleanClose(ending) || (cause === "closed" && code === CloseCode.GoingAway)) return;
      // The client's own words could be anything, so they are kept out of logs.
      const words = cause === "closed" || code >= CloseCode.Status ? `code ${code}` : reason;
      return new SocketEnded(`The socket has ended: ${words}`);
    },
    tooLate: () => new SocketEnded("Cannot send the message: the socket is closed"),
  };
}
