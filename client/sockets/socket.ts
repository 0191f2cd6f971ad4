// `.socket()`: the client's end of a typed socket.

import { parseDeclared } from "../../internal/json/declared.ts";
import { describePlaces, type Schema } from "../../internal/schema/standard.ts";
import { CloseCode, type Ending, type Message } from "../../internal/sockets/link.ts";
import {
  isCleanClose,
  LinkSocket,
  type MessageSocket,
} from "../../internal/sockets/message_socket.ts";
import { type Call, failedTo, sealedPartOf } from "../call/call.ts";
import { wordsOf } from "../call/decode.ts";
import { encode } from "../call/encode.ts";
import { aborted, type ClientError, errorOf } from "../error.ts";
import { connect } from "./connect.ts";

export async function openSocket(call: Call, schema: Schema | undefined): Promise<MessageSocket> {
  if (call.method !== "GET" || sealedPartOf(call)) {
    throw new TypeError(`${failedTo(call)}: a socket is opened by a GET with no .encryptedQuery`);
  }
  const [request, { settings, signal }] = [encode(call, "bytes"), call];
  const { link } = await connect(request, settings, signal);
  /** Why this end gave the socket up, if it did. */
  let own: ClientError | undefined;
  function giveUp(code: number, error: ClientError): ClientError {
    link.discard();
    link.abort(code, "");
    return own ??= error;
  }
  const onAbort = (): unknown => giveUp(CloseCode.GoingAway, aborted(request, signal!.reason));
  if (signal?.aborted) throw onAbort();
  signal?.addEventListener("abort", onAbort);
  link.onEnd(() => signal?.removeEventListener("abort", onAbort));

  return new LinkSocket(link, {
    async read(message: Message): Promise<unknown> {
      const refuse = (reason: string): ClientError =>
        giveUp(CloseCode.Invalid, errorOf(request, "decode", `a message ${reason}`));
      let value: unknown;
      try {
        value = typeof message === "string" ? parseDeclared(message, schema) : message;
      } catch (error) {
        throw refuse((error as Error).message);
      }
      const result = await schema?.["~standard"].validate(value) ?? { value };
      if (result.issues) throw refuse(`came, but ${describePlaces(result.issues)}`);
      return result.value;
    },
    failure: (ending) => own ?? socketError(request, ending, settings.channel !== undefined),
    tooLate: () => errorOf(request, "transport", "the socket is closed"),
  });
}

/** The error for the way in which a socket ended, or `undefined` after a clean close. */
export function socketError(
  request: { failedTo: string },
  ending: Ending,
  authentic: boolean,
): ClientError | undefined {
  const { cause, code, reason } = ending;
  if (isCleanClose(ending)) return undefined;
  if (cause === "cut") return errorOf(request, "transport", `the socket was cut${wordsOf(reason)}`);
  if (cause === "altered") return errorOf(request, "serialization", reason);
  if (cause === "aborted") return errorOf(request, "decode", `the socket was given up: ${reason}`);
  if (code === CloseCode.GoingAway) {
    return errorOf(request, "transport", "the server stopped before the socket closed");
  }
  const limit = code === CloseCode.TooLarge ? 413 : code === CloseCode.Overrun ? 429 : undefined;
  const status = limit ?? (code === CloseCode.Failure ? 500 : code - CloseCode.Status);
  // A handler's words travelled sealed, and must not reach a log. Those about a limit hold no secret.
  const words = wordsOf(reason && (limit || !authentic) ? reason : undefined);
  if (status < 400 || status > 599) {
    const message = `the server closed the socket with code ${code}${words}`;
    return errorOf(request, "transport", message, { body: { code, reason }, authentic });
  }
  const options = { status, body: { status, detail: reason || undefined }, authentic };
  return errorOf(
    request,
    "status",
    `the socket failed at the server with ${status}${words}`,
    options,
  );
}
